# @package _global_
# The paper's main table, at γ_true = 0.04, with choice accuracy.
defaults:
  - override /strategy: consecutive
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: branin,six_hump,bohachevsky,levy13,bukin6,cross_in_tray,ackley
      method: cpbo,cpbo_explore,cpbo_no_jnd,cpbo_paper,cpbo_released,eubo,popbo,random
