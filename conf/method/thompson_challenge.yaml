# @package _global_
defaults: [thompson, _self_]
method: thompson_challenge
acquisition:
  name: thompson_challenge
