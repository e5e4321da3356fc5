# @package _global_
defaults: [slurm_cpu, _self_]

device: gpu
hydra:
  launcher:
    gpus_per_node: 1
    cpus_per_task: 4
    mem_gb: 16
