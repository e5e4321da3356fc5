# @package _global_
# The library itself, through cpbo_jax/rivals/glisp.py. It needs the extra `rivals`.
method: glisp
optimiser:
  name: glisp
