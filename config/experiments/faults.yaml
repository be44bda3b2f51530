# What faulty vehicles cost the adaptive preset, in the benchmark's two main cases.
# The numbers of faulty vehicles are scaled with the fleets. `mixed` is about a tenth of a fleet.
format: 1
title: The adaptive preset among faulty vehicles
seeds: 5
first_seed: 0

sized: true
settings: {world: trips, step_seconds: 30, warmup: 120, evaluate_every: 40}

cases:
  hail: {booking: hail, vehicles: 70}
  app: {booking: app, vehicles: 90}

arms:
  healthy: {preset: adaptive}
  repeats-pickups: {preset: adaptive, faults: "repeats-pickups:1"}
  never-moves: {preset: adaptive, faults: "never-moves:100"}
  stray-fixes: {preset: adaptive, faults: "stray-fixes:7"}
  wrong-clock: {preset: adaptive, faults: "wrong-clock:7"}
  no-radio: {preset: adaptive, faults: "no-radio:7"}
  mixed: {preset: adaptive,
    faults: "repeats-pickups:2,never-moves:2,stray-fixes:2,wrong-clock:2,no-radio:1"}
  # With no radio at all, the fleet should be no worse than the baseline that needs none.
  all-radios-down: {preset: adaptive, loss: 1}
  random-destination: {planner: random-destination}
reference: healthy

metrics: [served_share, mean_wait_all_seconds, empty_km_per_ride, forecast_deviance]
