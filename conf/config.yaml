# The keys are gathered in cpbo_jax/config/schema.py; `cpbo sweep --cfg job` prints them.
defaults:
  - schema
  - _self_
  - problem: branin
  - method: cpbo
  - oracle: thurstone
  - strategy: null  # the method's own, which is consecutive unless its preset says otherwise
  - cost: balanced
  - override hydra/sweeper: packed
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  job:
    name: cpbo
    chdir: false
  output_subdir: null
  run:
    dir: ${out}
  sweep:
    dir: ${out}/launches/${now:%Y%m%d-%H%M%S-%f}
    subdir: .
  help:
    app_name: cpbo sweep
  callbacks:
    plan:
      _target_: cpbo_jax.cli.application.Planner
