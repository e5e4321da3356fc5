# @package _global_
defaults: [qei, _self_]
method: mpes
acquisition:
  name: mpes
