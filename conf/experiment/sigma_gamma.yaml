# @package _global_
# A grid of the model's fixed σ by γ_true.
model:
  learn_sigma: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      oracle.gamma: 0,0.02,0.04,0.1
      problem: branin,levy13
      method: cpbo,random
      model.sigma: 0.01,0.04,0.16,0.64
