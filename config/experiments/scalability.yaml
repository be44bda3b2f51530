# The paper's second study: fleets of three sizes, which all drive the same distance in total.
format: 1
title: Scalability with the size of the fleet
seeds: 40
first_seed: 0

settings: {preset: paper, users: 600, horizon: 4, evaluate_every: 40}

# Every arm runs in every case.
cases:
  10 vehicles: {vehicles: 10, steps: 960}
  20 vehicles: {vehicles: 20, steps: 480}
  30 vehicles: {vehicles: 30, steps: 320}

arms:
  GP-DDF+: {fusion: gp-ddf+}
  GP-DDF: {fusion: gp-ddf}
  FGP: {fusion: fgp}
  No communication: {fusion: local}
  Random walk: {fusion: gp-ddf+, planner: random}
reference: GP-DDF+
