# @package _global_
# Regret against γ_true.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      oracle.gamma: 0,0.01,0.02,0.04,0.1,0.2,0.4
      problem: branin,levy13
      method: cpbo,cpbo_no_jnd,eubo,popbo,random
