# The pickup counters of one region, merged by maximum.
# A broadcast is a push; whoever knows more replies to its sender.

FleetHeader header
int32 region
uint64[] slots    # For each counter: floor(ROS time / slot_seconds), or 0 with no slots.
int32[] origins   # For each counter: the vehicle or taxi that made the pickups.
float64[] counts  # For each counter: pickups.
