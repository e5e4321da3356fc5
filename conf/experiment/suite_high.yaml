# @package _global_
# Generated problems in many dimensions. Each candidate meets the last winner, under a noisy judge.
defaults:
  - override /strategy: winner
  - override /oracle: sound
iterations_per_dim: 10
padding: coarse
seeds: 16
# Methods whose presets fit every point after every answer take the long runs' schedule too.
model:
  refit: 8
  inducing: 64
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: synthetic
      problem.dim: 16,32,64,96
      method: cpbo,cpbo_local,max_min_lcb,evolution
