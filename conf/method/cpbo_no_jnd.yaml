# @package _global_
method: cpbo_no_jnd
model:
  ties: false
