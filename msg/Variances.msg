# Answers one VarianceQuery of each recipient. The least variance owns a region.

FleetHeader header
uint64 version       # The version of the sender's summary that this is valid with.
uint64[] queries     # For each recipient: the header.sequence of its query.
int32[] sizes        # For each recipient: how many of the variances are its.
float64[] variances  # Of log(1 + count), one recipient's after another's.
