# To the driver, from the dispatch node or an operator: serve this call, after any ride under way.
# The driver answers on assignment_reply. A repeat of the same call changes nothing.

uint64 call
bool withdrawn         # The call is taken back: stop fetching, unless the user has boarded.
float64 pickup_x       # Metres east in the map frame.
float64 pickup_y       # Metres north.
float64 destination_x
float64 destination_y
