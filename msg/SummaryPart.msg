# One change of a vehicle's local summary [[B, a], [a', c]], of size |U| + 1 and whitened.

int32 origin          # Whose summary it is. A relay is not the origin.
int32 covered         # How many regions the summary covers after this change.
uint64 boot           # The origin's boot.
uint64 sequence       # The version that this change makes, from 1.
float64 age           # Seconds since the origin made it.
bool checkpoint       # Replaces the whole summary. Otherwise it follows version sequence - 1.
int32[] dropped       # Regions no longer covered.
int32[] regions       # Regions newly covered, or counted again.
uint64[] generations  # For each of them: the highest stands, then the lowest origin.
float64[] counts      # For each of them: pickups.
float64[] ages        # For each of them: seconds from the observation to this change.
float64[] gained      # Rows of |U| + 1 values, whose outer products the summary gains.
float64[] lost        # Rows whose outer products it loses.
float64[] triangle    # In a checkpoint, in place of rows: the lower triangle, row by row.
