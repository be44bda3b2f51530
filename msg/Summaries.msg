# A beacon with the sender's latest change or, on the repair topic, the parts that a peer lacks.

FleetHeader header
uint64 version       # The version of the sender's own summary.
uint64 digest        # In a beacon: of all the versions that the sender held before this change.
uint64[] versions    # After hearing another digest: origin, boot, version, for each summary held.
SummaryPart[] parts
