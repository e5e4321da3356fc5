# @package _global_
# Mostly BALD, and a broader fine term, which maps the surface better than it finds sharp peaks.
method: cpbo_explore
model:
  detail: 0.02
  detail_length: 0.4
acquisition:
  name: explore
  exploration: 0.9
  greed: 0
