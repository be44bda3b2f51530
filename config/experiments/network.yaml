# GP-DDF+ on a radio that loses messages or has a short range, out to where it fails.
format: 1
title: Lost messages and short radio range
seeds: 10
first_seed: 0

settings: {preset: paper, vehicles: 20, users: 200, steps: 960, evaluate_every: 40}

arms:
  Perfect: {}
  30% loss: {loss: 0.3}
  60% loss: {loss: 0.6}
  90% loss: {loss: 0.9}
  98% loss: {loss: 0.98}
  100% loss: {loss: 1.0}
  2 km range: {radio_range: 2000}
  1 km range: {radio_range: 1000}
  500 m range: {radio_range: 500}
  200 m range: {radio_range: 200}
  50 m range: {radio_range: 50}
  No communication: {fusion: local}
reference: Perfect

metrics: [pickups, mean_rmse, observed_regions, bytes_per_vehicle_step]
