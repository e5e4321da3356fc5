# @package _global_
# Consecutive against standard as production gets dearer.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      oracle.gamma: 0
      budget: 100
      cost.production: 0,0.5,1,2,4,8
      method: cpbo,eubo,random
      strategy: standard,consecutive
