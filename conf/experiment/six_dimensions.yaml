# @package _global_
# The paper's two 6-D problems.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: alpine1,levy6
      method: cpbo,cpbo_no_jnd,eubo,random
