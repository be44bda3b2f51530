# From fusion to the planner: a Gaussian over log(1 + count).

uint64 request
int32[] regions             # Those of the request that the fleet has not observed.
float64[] mean
float64[] covariance        # Row by row.
float64[] between_owners    # The part of it to drop if a walk is indefinite; may be empty.
float64[] map_demand        # If asked for: the expected pickups of every region.
float64[] map_log_variance  # If asked for: the variance of every region, 0 where observed.
