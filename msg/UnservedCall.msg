# From the dispatch node to gossip: count a call that nobody served. Only one vehicle is told.

float64 x    # The pickup place, in metres east in the map frame.
float64 y    # Metres north.
float64 age  # Seconds since the call began.
