# The arms whose least fleet `--served` seeks. All that decides a run is as in `mod-fusion sim`,
# so the same flags there repeat an answer.
format: 1
title: The least fleet that meets a target
seeds: 5
first_seed: 0

settings: {world: trips, evaluate_every: 1h}

arms:
  adaptive: {preset: adaptive, dispatch: auction}
  sweep-batch: {planner: sweep, dispatch: batch}
  central-batch: {planner: central, dispatch: batch}
reference: central-batch
