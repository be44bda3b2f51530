# A week of your own trips, with rush hours, rides that leave the city, and parking.
# Give --city and --trips. The electric case is played if you also give --chargers.
format: 1
title: A working week
seeds: 3
first_seed: 0

# Up to a week after the city's own trips, at a share that keeps about 22 users riding.
sized: {hours: 168, load: 22}
settings: {world: trips, vehicles: 70, step_seconds: 40, patience: 10m, warmup: 1h,
  evaluate_every: 1h, travel_times: city, outside: play, park: true}

cases:
  hail: {booking: hail}
  app: {booking: app}
  mixed: {booking: mixed}
  electric: {booking: app, range_km: 200}

arms:
  adaptive: {preset: adaptive, dispatch: auction}
  adaptive-frozen: {preset: adaptive, dispatch: auction, learn: false}
  adaptive-no-history: {preset: adaptive, dispatch: auction, history: false}
  adaptive-batch: {preset: adaptive, dispatch: batch}
  # Only in the electric case does this differ from `adaptive`, whose runs it shares in the others.
  adaptive-threshold: {preset: adaptive, dispatch: auction, charge_below: 0.2}
  # Told the true rate, so it bounds what any forecast could add.
  adaptive-oracle: {preset: adaptive, dispatch: auction, planner: adaptive-oracle}
  sweep-batch: {planner: sweep, dispatch: batch}
  central-batch: {planner: central, dispatch: batch}
  mpc-batch: {planner: mpc, dispatch: batch}
  random-destination-batch: {planner: random-destination, dispatch: batch}
reference: central-batch

metrics: [served_share, served_within_target_share, worst_hour_within_target_share,
  mean_wait_all_seconds, empty_km_per_ride, crowd_served_share, crowd_mean_wait_seconds,
  stranded_vehicles]
