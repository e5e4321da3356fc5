# @package _global_
defaults: [thompson, _self_]
method: max_min_lcb
acquisition:
  name: max_min_lcb
