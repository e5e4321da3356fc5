# @package _global_
# Not in the paper: a judge with noise 0.04, attentive or careless.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      oracle.noise: 0.04
      oracle.lapse: 0,0.1
      problem: branin,six_hump,bohachevsky,levy13,bukin6,cross_in_tray,ackley
      method: cpbo,eubo,random
