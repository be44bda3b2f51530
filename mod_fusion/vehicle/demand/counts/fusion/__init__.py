"""From observations and peers' summaries to predictions."""
