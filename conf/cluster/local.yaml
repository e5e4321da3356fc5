# @package _global_
# A process per core, each with its share of the runs.
defaults:
  - override /hydra/launcher: joblib

workers: 1
hydra:
  mode: MULTIRUN
