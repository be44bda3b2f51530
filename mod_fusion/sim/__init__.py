"""The world, the direct engine, metrics and sweeps."""
