"""Size limits on a city that is read or built."""

MAX_REGIONS = 500_000
MAX_GRID_SIDE = 100_000
MAX_SUPPORT = 1024
MAX_FEATURES = 16
MAX_COUNT = 1e12
MAX_STREETS = 2_000_000
MAX_STREET_CROSSINGS = 10_000_000
"""The most times that streets may cross cell borders, over the whole city."""
MAX_SLOTS = 10_000
MAX_TABLE_ENTRIES = 20_000_000
"""The limit on regions times slots, and on regions times the largest out-degree."""
