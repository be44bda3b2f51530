"""The planners, which turn predictions of demand into walks. Each has a file of its own."""
