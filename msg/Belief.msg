# One vehicle's own prediction of every region, for observers. No vehicle listens to it.

int32 vehicle
int32 step              # Of the Survey that it answers, or -1.
uint64 model            # As in FleetHeader.
int32[] partners        # The peers that it hears, and would ask to own regions.
int32[] holder          # For each region: who holds its current count, or -1 if unobserved.
float64[] log_mean      # For each region: the mean of log(1 + count).
float64[] log_variance  # For each region: its variance, 0 where observed.
float64[] demand        # For each region: the expected pickups.
