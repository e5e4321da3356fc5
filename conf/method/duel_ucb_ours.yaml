# @package _global_
method: duel_ucb_ours
acquisition:
  name: duel_ucb
  candidates: 256
  rounds: 4
