"""Estimating driving times from the durations of recorded rides."""
