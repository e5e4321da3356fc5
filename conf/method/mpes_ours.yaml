# @package _global_
method: mpes_ours
acquisition:
  name: mpes
