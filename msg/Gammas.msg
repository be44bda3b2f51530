# An owner's share, for the regions of a GammaQuery that it owns. It depends on its data D alone.

FleetHeader header
uint64 query          # The header.sequence of the query.
uint64 version        # The version of the sender's summary that this is valid with.
float64[] gamma       # For each region, |U| values: whitened gamma.
float64[] mean        # For each region: the mean of log(1 + count) given D and no summary.
float64[] covariance  # Their covariance given D and the support set: lower triangle, row by row.
