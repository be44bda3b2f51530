# From an operator to any vehicles in reach, which pass it on: disregard one vehicle's evidence.

int32 vehicle
bool lift  # False strikes its evidence, past and future. True lets its later evidence count again.
