# @package _global_
# The library itself, through cpbo_jax/rivals/botorch_rust.py. It needs the extra `rivals`.
method: botorch_rust
optimiser:
  name: botorch_rust
