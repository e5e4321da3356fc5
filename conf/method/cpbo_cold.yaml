# @package _global_
# As studies run it: every fit starts from nothing, and the search is more thorough.
method: cpbo_cold
model:
  fit: cold
  steps: 120
  learning_rate: 0.15
  samples: 32
  judge_fit: elbo
acquisition:
  candidates: 1024
  rounds: 4
