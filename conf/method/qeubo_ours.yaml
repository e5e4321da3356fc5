# @package _global_
method: qeubo_ours
acquisition:
  name: qeubo
