# @package _global_
# Its constants per problem are in cpbo_jax/model/popbo/surrogate.py, or model.popbo_*.
method: popbo
precision: float64
model:
  inference: popbo
  kernel: matern52
  scale: 1
  jitter: 1.0e-6
acquisition:
  name: optimism
  candidates: 400
