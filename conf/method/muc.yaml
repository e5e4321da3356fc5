# @package _global_
defaults: [thompson, _self_]
method: muc
acquisition:
  name: muc
