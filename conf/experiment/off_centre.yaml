# @package _global_
# Not in the paper: shifted and reflected problems and GP draws, on variants not used for tuning.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: branin,six_hump,bohachevsky,levy13,bukin6,cross_in_tray,ackley,gp
      problem.variant: 101,102
      method: cpbo,eubo,random
