# To the driver: where to park or charge. The driver reports PARKED or CHARGING while it does so.

uint8 NONE=0    # The last errand is over: follow the walk again.
uint8 PARK=1    # Stand here until the next errand or user.
uint8 CHARGE=2  # Drive here, charge, and then report VACANT.

uint8 purpose
float64 x       # Metres east in the map frame.
float64 y       # Metres north.
float64 charge  # For CHARGE: unplug at this share of a full battery.
string name     # For CHARGE: the charger's name.
