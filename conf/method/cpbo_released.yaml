# @package _global_
# What produced the published tables.
defaults: [cpbo_paper, _self_]
method: cpbo_released
model:
  learn_inducing: true
  random_gamma: true
acquisition:
  form: released
  bin_midpoints: true
  quartiles: marginal
  support: 10000
  search: inner_bo
