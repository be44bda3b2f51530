# All the vehicles that an operator has struck, as far as the sender knows.

FleetHeader header
int32[] vehicles
uint32[] versions  # For each: how many orders it has had. The highest stands.
float64[] until    # For each: its evidence is struck up to these seconds of ROS time; 1e12 until lifted.
