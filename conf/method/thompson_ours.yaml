# @package _global_
method: thompson_ours
acquisition:
  name: thompson
  candidates: 256
  rounds: 4
