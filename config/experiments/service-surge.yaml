# A stadium lets out: from step 240 to 479, half as many pickups again as the whole city has
# arise within 300 m of a region that the seed draws.
format: 1
title: A surge that history does not foretell
seeds: 10
first_seed: 0

settings:
  preset: service
  vehicles: 20
  users: 200
  steps: 720
  evaluate_every: 40
  surge_share: 0.5
  surge_radius: 300
  surge_slot: 2
  surge_slots: 2

arms:
  Historical demand: {planner: historical}
  Service: {}
reference: Historical demand

metrics: [surge_steps_to_find, surge_steps_to_serve, surge_mean_wait, surge_pickups, pickups,
  mean_wait_all]
