# @package _global_
# The library itself, through cpbo_jax/rivals/botorch.py. It needs the extra `rivals`.
method: botorch
optimiser:
  name: botorch
