# @package _global_
defaults: [thompson, _self_]
method: bivariate_ei
acquisition:
  name: bivariate_ei
