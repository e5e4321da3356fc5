# @package _global_
# cpbo, searching within a trust region.
method: cpbo_local
acquisition:
  search: trust_region
