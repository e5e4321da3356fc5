# @package _global_
# Astudillo et al.: 4 × dim uniform pairs, then 150 chosen ones, under Gumbel noise.
# For Candy add problem=qeubo_candy +problem.file=FILE; for four options, strategy=best_of.
defaults:
  - override /strategy: standard
iterations: 150
initial_per_dim: 4
oracle:
  gamma: 0
  distribution: gumbel
  suite_noise: true
padding: coarse
# Methods whose presets fit every point after every answer take the long runs' schedule too.
model:
  refit: 8
  inducing: 64
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: qeubo_ackley,qeubo_alpine1,qeubo_hartmann,qeubo_carcab
      method: cpbo,qeubo,qei,thompson,random
