# Every preset and baseline, for street hails and app calls. Give --trips to replay your own.
format: 1
title: Service on street hails and app calls
seeds: 3
first_seed: 0

# The length, the share of the trips and the fleets follow the city and the trips.
sized: true
settings: {world: trips, step_seconds: 30, warmup: 120, evaluate_every: 40}

cases:
  hail: {booking: hail, vehicles: 70}
  app: {booking: app, vehicles: 90}
  hail-fewer: {booking: hail, vehicles: 40}
  hail-more: {booking: hail, vehicles: 100}
  app-fewer: {booking: app, vehicles: 60}
  app-more: {booking: app, vehicles: 120}

arms:
  adaptive: {preset: adaptive}
  adaptive-frozen: {preset: adaptive, learn: false}
  service: {preset: service}
  paper: {preset: paper}
  central: {planner: central}
  mpc: {planner: mpc}
  sweep: {planner: sweep}
  mdp: {planner: mdp}
  random-destination: {planner: random-destination}
  random: {planner: random}
  stay: {planner: stay}
  # Dispatch decides nothing for hails, so there these arms share the runs of those above.
  adaptive-auction: {preset: adaptive, dispatch: auction}
  adaptive-batch: {preset: adaptive, dispatch: batch}
  central-batch: {planner: central, dispatch: batch}
  mpc-batch: {planner: mpc, dispatch: batch}
  sweep-batch: {planner: sweep, dispatch: batch}
reference: central
