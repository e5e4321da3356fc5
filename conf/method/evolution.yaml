# @package _global_
# A (1+1) evolution strategy, with no model. It is made for strategy=winner.
method: evolution
model:
  inference: last_winner
acquisition:
  name: random
  policy: evolution
  memory: 1
