# @package _global_
# The model's σ fixed at 0.25, 1 and 4 times the paper's 0.04.
model:
  learn_sigma: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: branin,six_hump,bohachevsky,levy13,bukin6,cross_in_tray,ackley
      method: cpbo,random
      model.sigma: 0.01,0.04,0.16
