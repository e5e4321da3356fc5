# @package _global_
method: muc_ours
acquisition:
  name: muc
  candidates: 256
  rounds: 4
