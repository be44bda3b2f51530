# From gossip to fusion: the pickups of the region that the vehicle is in.

int32 region
float64 count
