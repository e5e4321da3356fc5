# @package _global_
# A judge with moderate Gumbel noise.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      oracle: gumbel_moderate
      problem: branin,six_hump,bohachevsky,levy13,bukin6,cross_in_tray,ackley
      method: cpbo,qeubo,random
