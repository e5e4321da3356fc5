# @package _global_
# Not in the paper: Hartmann 3 and 6.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: hartmann3,hartmann6
      method: cpbo,eubo,random
