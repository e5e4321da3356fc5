# @package _global_
defaults:
  - override /hydra/launcher: submitit_slurm

hydra:
  mode: MULTIRUN
  launcher:
    cpus_per_task: 8
    mem_gb: 8
    timeout_min: 60
    max_num_timeout: 10  # a requeued job resumes from its stored runs
