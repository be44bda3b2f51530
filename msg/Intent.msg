# Where a vehicle has just been and is about to go, so that others can plan around it.

FleetHeader header
int32[] walk           # Regions to enter, one each step.
int32[] trail          # Regions lately entered while vacant.
float64[] trail_ages   # For each of them: seconds ago.
int32[] trail_pickups  # For each of them: 1 if a user was picked up there, else 0.
