"""The grid, the road graph and the city folder."""
