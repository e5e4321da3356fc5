# @package _global_
# Section 2's extension: the most informative of the last five as the reference, at a retrieval cost.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      budget: 60
      cost.retrieval: 0,1
      problem: branin,ackley
      method: cpbo,random
      strategy: consecutive,recall
