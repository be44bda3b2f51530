# From a vehicle to a caller's device: the answer to a Call or an Award, or news of the assignment.

uint8 OFFERED=0  # It could come, and does not hold the call.
uint8 COMING=1   # It holds the call, and its driver has accepted.
uint8 UNABLE=2   # It cannot come, and does not hold the call.
uint8 BOARDED=3
uint8 COUNTED=4  # It has counted the unserved call as demand.

FleetHeader header  # Addressed to the next relay, or to 65536, which is every device.
uint64 call
int32 vehicle
uint32 term         # The latest Award.term of this call that the vehicle has heard, or 0.
uint8 standing
float64 stamp       # The vehicle's own clock. An Award returns it, and nobody else reads it.
float64 seconds     # Until it would arrive, any ride under way included.
float64 cost        # Those seconds, and what the fleet loses by the empty drive.
float64 price       # Award.worth of another call that it holds and would give up, or 0.
int32[] route       # The relays, from the caller outwards.
