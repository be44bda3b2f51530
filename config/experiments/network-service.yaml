# The service preset on a poor radio. It keeps its data and shares its walks, so it has more to lose.
format: 1
title: The service preset on a poor network
seeds: 10
first_seed: 0

settings: {preset: service, vehicles: 20, users: 200, steps: 960, evaluate_every: 40}

arms:
  Perfect: {}
  30% loss: {loss: 0.3}
  2 km range: {radio_range: 2000}
reference: Perfect

metrics: [pickups, mean_rmse, observed_regions, bytes_per_vehicle_step]
