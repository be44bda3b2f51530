# From a caller's device to one vehicle. The device repeats it until a Bid answers it.

uint8 HOLD=0     # Serve this call. A repeat renews the lease.
uint8 RELEASE=1  # Do not serve it.
uint8 COUNT=2    # Nobody served it: count it as demand.

FleetHeader header  # Addressed to the next relay, or to the vehicle.
uint64 call
uint64 caller
int32 vehicle
uint32 term         # Rises each time that the device chooses a vehicle.
uint8 order
float64 stamp       # Bid.stamp, from which the lease runs.
float64 lease       # Seconds after which the vehicle lets the call go, unless it is renewed.
float64 worth       # Seconds that the caller would lose by having to take its second choice.
float64 age         # Seconds since the call began.
float64 pickup_x    # Metres east in the map frame.
float64 pickup_y    # Metres north.
float64 destination_x
float64 destination_y
int32[] route       # The relays, from the caller outwards.
