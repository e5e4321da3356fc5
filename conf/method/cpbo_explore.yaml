# @package _global_
method: cpbo_explore
acquisition:
  name: explore
  greed: 0
