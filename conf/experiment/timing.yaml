# @package _global_
# Time per iteration against the dimension.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: alpine1
      problem.dim: 2,3,6,10,12
      method: cpbo,eubo,random
