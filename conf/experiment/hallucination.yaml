# @package _global_
# Not in the paper: Hallucination Believer, against the previous candidate and against the last winner.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: branin,six_hump,bohachevsky,levy13,bukin6,cross_in_tray,ackley
      method: cpbo,hallucination,random
      strategy: consecutive,winner
