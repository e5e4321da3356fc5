# @package _global_
# Uniform queries, with the model and the recommendation of cpbo.
method: random
acquisition:
  name: random
