# @package _global_
# The paper's protocol on generated problems, of which every seed has its own.
defaults:
  - override /strategy: consecutive
seeds: 200
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: synthetic
      problem.dim: 2,4,6
      method: cpbo,eubo,muc,random
