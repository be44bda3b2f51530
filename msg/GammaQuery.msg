# Asks each owner for its share of a joint prediction.

FleetHeader header
int32[] owners   # For each region.
int32[] regions  # Ascending.
