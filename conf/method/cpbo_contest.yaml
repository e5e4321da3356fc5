# @package _global_
# The contest at every step, on the model of cpbo.
method: cpbo_contest
acquisition:
  name: contest
