"""The simulator: its worlds, the direct engine, central baselines, dispatchers and metrics."""
