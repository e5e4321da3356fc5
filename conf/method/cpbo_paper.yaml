# @package _global_
# Supplement A of the paper. Where it is silent (input scaling, starting values), the released code.
method: cpbo_paper
model:
  inference: adam
  steps: 2000
  learning_rate: 0.01
  samples: 50
  kernel: rbf
  inputs: data_deviation
  lengthscale: 0.6931
  lengthscale_growth: 0
  lengthscale_prior: none
  detail: null
  gamma: 1
  gamma_spread: null
  sigma: 0.04
  learn_sigma: false
  lapse: null
  floor: 1.0e-5
acquisition:
  form: literal
  greed: 0
  contenders: 0
  samples: 1000
  bins: 20
  maxima: 25000
  support: 256
  queried: 0
  joint_draws: 1000
  candidates: 256
  rounds: 3
