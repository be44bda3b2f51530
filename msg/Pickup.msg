# From the hardware: a user has just boarded.

float64 x     # Metres east in the map frame.
float64 y     # Metres north in the map frame.
bool counted  # Leave false. True if other taxis' counters already hold it, as in a simulation.
