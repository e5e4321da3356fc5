# @package _global_
# Each flaw of a person in turn, and then all of them, on generated problems.
defaults:
  - override /strategy: consecutive
seeds: 200
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: synthetic
      problem.dim: 2,4
      oracle: sound,lapsing,biased,pulled,forgetful,tiring,weber,drifting,person
      method: cpbo,eubo,muc,random
