"""Runs and studies as pandas frames, and a learning environment. Each needs an extra."""
