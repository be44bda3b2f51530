# Ageing against a model that ignores time, over eight half-hour slots of 120 steps.
# Pass --city a city built with `--slots --fit-slots 4`: with no slots, the two arms are the same.
format: 1
title: Demand that changes by the half hour
seeds: 10
first_seed: 0

# At step 960 the series would start again.
settings: {preset: service, vehicles: 20, users: 200, steps: 959, evaluate_every: 40}

arms:
  Time ignored: {ageing: false}
  Ageing: {ageing: true}
reference: Time ignored

metrics: [mean_rmse, pickups, mean_wait_all, wait_all_p90]
