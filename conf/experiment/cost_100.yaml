# @package _global_
# The paper's three strategies on Branin with a budget of 100.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      oracle.gamma: 0
      budget: 100
      cost: evaluation,balanced,production
      method: cpbo,eubo,random
      strategy: standard,consecutive,multiple
