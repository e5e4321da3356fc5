# @package _global_
# A process per core, each running one job's seeds in turn.
defaults:
  - override /hydra/launcher: joblib

workers: 1
hydra:
  mode: MULTIRUN
