# The service preset against the paper's, with its parts added one at a time.
# The planner's constants were chosen on seeds from 1000 up.
format: 1
title: The service preset, part by part
seeds: 20
first_seed: 0

settings: {vehicles: 20, users: 200, steps: 960, evaluate_every: 40}

arms:
  Paper: {preset: paper}
  Kept data: {preset: paper, keep_data: true}
  Kept data, service planner: {preset: service, coordinate: false, context: false}
  Kept data, service planner, announced walks: {preset: service, context: false}
  Service: {preset: service}
  Oracle (upper baseline, told the true demand): {preset: service, planner: oracle}
reference: Paper

metrics: [pickups, mean_rmse, mean_wait_all, wait_all_p90, seconds_per_vehicle_step,
  bytes_per_vehicle_step]
