# From the driver, optionally: what the vehicle is doing. It says more than `occupied` can.

uint8 VACANT=0
uint8 FETCHING=1   # On its way to a caller.
uint8 CARRYING=2
uint8 PARKED=3     # Standing, and ready to take a user.
uint8 CHARGING=4   # On its way to a charger, queueing there, or plugged in.
uint8 OFF_DUTY=5

uint8 status
