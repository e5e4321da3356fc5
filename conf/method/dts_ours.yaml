# @package _global_
method: dts_ours
acquisition:
  name: dts
  candidates: 256
  rounds: 4
