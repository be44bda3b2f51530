# From the planner to fusion.

uint64 request   # Comes back in the Prediction.
bool whole_map   # Whether to predict every region too, each by itself.
int32[] regions  # To predict jointly. Ascending.
