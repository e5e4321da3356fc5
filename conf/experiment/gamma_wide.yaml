# @package _global_
# The main table at γ_true = 0.1.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      oracle.gamma: 0.1
      problem: branin,six_hump,bohachevsky,levy13,bukin6,cross_in_tray,ackley
      method: cpbo,cpbo_no_jnd,eubo,popbo,random
