"""Carries summaries over a lossy radio, with numbered changes, digests and repair."""
