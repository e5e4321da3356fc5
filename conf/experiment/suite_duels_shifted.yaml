# @package _global_
# No optimum is at the centre of the box.
defaults: [suite_duels, _self_]
problem:
  variant: 1
