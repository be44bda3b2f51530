# Where and when a vehicle means to charge, so that its peers can foresee the queue.

FleetHeader header
int32 charger       # Its row in the table of chargers, from 0; -1 once the vehicle has left.
float64 arrives_in  # Seconds until the vehicle is there; 0 once it is.
float64 needs       # Seconds for which it still needs a plug.
