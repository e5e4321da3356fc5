# @package _global_
# Not in the paper: EP, the knowledge gradient and Hallucination Believer.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: branin,six_hump,bohachevsky,levy13,bukin6,cross_in_tray,ackley
      method: cpbo,cpbo_ep,cpbo_kg,hallucination,random
      strategy: consecutive,winner
