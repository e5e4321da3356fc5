# @package _global_
# A (1+1) evolution strategy, with no model.
method: evolution
strategy:
  name: winner
model:
  inference: last_winner
acquisition:
  name: evolution
