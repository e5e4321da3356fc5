# @package _global_
# The library itself, through cpbo_jax/rivals/optuna.py. It needs the extra `rivals`.
method: optuna
optimiser:
  name: optuna
