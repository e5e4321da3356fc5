# @package _global_
# Mostly learns the order of pairs all over the box, and partly the maximum.
method: cpbo_explore
acquisition:
  name: explore_ranking
  exploration: 0.75
  greed: 0
