# Sent each tick by a vehicle whose own clock is wrong, and which follows its peers' time instead.

FleetHeader header
float64 seconds  # What it adds to its own clock.
