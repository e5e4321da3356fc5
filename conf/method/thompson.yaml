# @package _global_
# The model of Fauvel and Chalk's baselines: a probit GP by EP, without ties. They set its kernel
# for each function beforehand; here it is learned.
method: thompson
model:
  inference: ep
  damping: 0.7
  steps: 6
  learning_rate: 0.2
  kernel: matern52
  scale: 1
  learn_scale: true
  jitter: 1.0e-5
  detail: null
  ties: false
  sigma: 0.70711
  learn_sigma: false
  lapse: null
acquisition:
  name: thompson
  candidates: 256
  rounds: 4
