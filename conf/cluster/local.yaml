# @package _global_
# A process per core, each with its share of the runs. Runs on GPUs stay in the command's own process.
defaults:
  - override /hydra/launcher: joblib

workers: 1
hydra:
  mode: MULTIRUN
