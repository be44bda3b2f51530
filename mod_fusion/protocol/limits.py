"""The most that a message may hold. Senders keep within these, and receivers enforce them."""

MAX_SEQUENCE = 2**40
MAX_BOOT = 2**53
MAX_GENERATION = 2**40
MAX_SECONDS = 1e12
MAX_METRES = 1e9
MAX_VERSIONS = 3 * 10_001

MAX_ORIGINS = 1024
"""The most pickup counters that a vehicle keeps for one region."""
MAX_CHANGES = 128
"""The most changes to a summary before its vehicle must resend it whole, as a checkpoint.

This bounds what peers must store.
"""
MAX_QUERY = 1024
"""The most regions in one query to peers. A vehicle predicts a larger set by itself."""
MAX_BUNDLE = 8
"""The most queries that one message answers."""
TRAIL = 16
"""How many recently crossed regions an `Intent` repeats, to make up for lost messages."""
MAX_WALK = 64
"""The most regions of a planned walk that one `Intent` carries."""
BUCKETS = 16
"""The number of buckets of regions. One digest covers all pickup counters of a bucket."""
MAX_COUNTERS = 2048
"""The most pickup counters in one bucket of regions, and in one message."""

MAX_TICK = 2**47
MAX_SWEEPS = 64
"""The most sweeps (visits to a region that found no user) in one `Sweeps` message."""
MAX_BEACON_PICKUPS = 64
MAX_PAGE_PICKUPS = 4096
MAX_ITINERARY = 16
"""The most regions of a planned walk that one `Itinerary` carries."""
MAX_RELAYED = 96
"""The most vehicles in one `RelayedItineraries`, which then fits in one radio packet."""
MAX_VACANT_IN = 10_000
