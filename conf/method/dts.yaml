# @package _global_
defaults: [thompson, _self_]
method: dts
acquisition:
  name: dts
