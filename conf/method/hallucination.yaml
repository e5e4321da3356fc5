# @package _global_
# Hallucination Believer. Its authors compare against the last winner.
method: hallucination
strategy:
  name: winner
model:
  inference: ep
  steps: 12
  learning_rate: 0.1
  damping: 0.7
  refit: 0
  inducing: 0
  kernel: rbf
  scale: 1
  jitter: 1.0e-5
  lengthscale: 0.3
  lengthscale_growth: 0
  lengthscale_prior: none
  lengthscale_min: 0.1
  lengthscale_max: 0.5
  detail: null
  ties: false
  sigma: 0.01
  learn_sigma: false
  lapse: null
acquisition:
  name: hallucination
