# The paper's first study. Copy it for a sweep of your own: docs/experiments.md has every field.
format: 1
title: Performance of the fusion methods
seeds: 40
first_seed: 0

# Any setting of `mod-fusion sim`. Scoring the map costs more than a step, so it is done seldom.
settings: {preset: paper, vehicles: 20, users: 200, steps: 960, horizon: 4, evaluate_every: 40}

arms:
  GP-DDF+: {fusion: gp-ddf+}
  GP-DDF: {fusion: gp-ddf}
  FGP: {fusion: fgp}
  No communication: {fusion: local}
  Random walk: {fusion: gp-ddf+, planner: random}
reference: GP-DDF+
