# @package _global_
method: qei_ours
acquisition:
  name: qei
