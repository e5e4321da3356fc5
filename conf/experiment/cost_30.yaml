# @package _global_
# The strategies in the three cost regimes, with a budget of 30 and a judge without ties.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      oracle.gamma: 0
      budget: 30
      cost: evaluation,balanced,production
      problem: branin,six_hump,bohachevsky,levy13,bukin6,cross_in_tray,ackley
      method: cpbo,eubo,random
      strategy: standard,consecutive,multiple,adaptive
