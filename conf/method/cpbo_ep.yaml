# @package _global_
method: cpbo_ep
model:
  inference: ep
  damping: 0.7
  steps: 6
