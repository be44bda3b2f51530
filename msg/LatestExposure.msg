# From gossip to fusion: the same evidence as in Exposure, faded so quickly that it shows a crowd.

float64 time       # Seconds of ROS time at which it was summed.
float64[] pickups  # For each region.
float64[] hours    # Their exposure.
