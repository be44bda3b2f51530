"""The largest city that is read or built."""

MAX_REGIONS = 500_000
MAX_GRID_SIDE = 100_000
MAX_SUPPORT = 1024
MAX_FEATURES = 16
MAX_COUNT = 1e12
MAX_SLOTS = 10_000
MAX_TABLE_ENTRIES = 20_000_000
"""Bounds regions times slots, and regions times the largest out-degree."""
