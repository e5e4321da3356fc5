# @package _global_
method: bivariate_ei_ours
acquisition:
  name: bivariate_ei
  candidates: 256
  rounds: 4
