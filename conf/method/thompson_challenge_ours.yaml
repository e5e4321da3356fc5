# @package _global_
method: thompson_challenge_ours
acquisition:
  name: thompson_challenge
  candidates: 256
  rounds: 4
