# @package _global_
# Mostly BALD, with a noisier prior on the judge and slower hyperparameters.
method: cpbo_explore
model:
  sigma: 0.15
  learning_rate: 0.05
acquisition:
  name: explore
  exploration: 0.85
  greed: 0
