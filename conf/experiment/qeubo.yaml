# @package _global_
# Monte Carlo EUBO against the closed form.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: branin,six_hump,bohachevsky,levy13,bukin6,cross_in_tray,ackley
      method: cpbo,eubo,qeubo,random
