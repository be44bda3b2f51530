# Asks a neighbour for the newer parts of some summaries.

FleetHeader header
uint64[] versions  # For each summary: origin, then the boot and version held, or 0 and 0.
