# Asks the recipients how well they predict the regions that a plan can reach.

FleetHeader header
int32[] regions  # Ascending.
