# @package _global_
# BoTorch's PairwiseGP, on inputs scaled by the data's range as in its tutorial, with analytic EUBO.
method: eubo
model:
  inference: laplace
  steps: 12
  learning_rate: 0.25
  damping: 1
  refit: 0
  inducing: 0
  kernel: rbf
  scale: 1
  learn_scale: true
  scale_spread: null
  jitter: 1.0e-5
  inputs: data_range
  lengthscale: 0.5185
  lengthscale_growth: 0
  lengthscale_prior: gamma
  lengthscale_shape: 2.4
  lengthscale_rate: 2.7
  detail: null
  ties: false
  sigma: 1
  learn_sigma: false
  lapse: null
  clip: 3
acquisition:
  name: eubo
