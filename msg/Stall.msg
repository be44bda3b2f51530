# From the planner to gossip: the vehicle has long stood here although it was told to drive.

int32 region
