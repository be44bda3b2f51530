# From a caller's device to every vehicle in range: who can fetch this user, and how soon?
# The device repeats it at every step until the call ends. docs/dispatch.md has the protocol.

FleetHeader header  # Every device sends as 65536.
uint64 call         # Drawn at random by the device, at most 2^53.
uint64 caller       # The device's own id, also at most 2^53. Limits on rate are kept for each.
uint32 number       # Counts the announcements of this call, so that each is answered once.
int32 pickup        # A region.
int32 destination   # A region.
float64 limit       # Bid only if the cost and the price together are at most this.
float64 patience    # Seconds that the user will still wait.
bool unserved       # The call has ended with no ride, and seeks one vehicle to count it as demand.
uint8 hops          # How often it may still be relayed.
int32[] route       # The vehicles that relayed this copy, from the caller outwards.
int32[] heard       # The vehicles whose bids have arrived. They need not answer.
