# @package _global_
method: eubo_ours
acquisition:
  name: eubo
