# @package _global_
# γ_true set per problem, so that 15% or 30% of uniform pairs are tied.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      oracle.tie_share: 0.15,0.3
      problem: branin,six_hump,bohachevsky,levy13,bukin6,cross_in_tray,ackley
      method: cpbo,cpbo_no_jnd,eubo,popbo,random
