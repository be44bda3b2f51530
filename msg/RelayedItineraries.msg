# Where the vehicles that the sender knows of will be vacant, for peers beyond their radio's range.
# The arrays have one entry for each vehicle.

FleetHeader header
uint64 tick         # The sender's present tick.
int32[] vehicles
uint8[] ages        # The ticks since the vehicle sent its itinerary.
int32[] vacant_in   # As in that itinerary.
int32[] regions     # Where the vehicle waits or its ride ends; -1 if it is taken and knows no more.
