# @package _global_
# cpbo's model, with a trained network in place of its acquisition.
method: cpbo_learned
acquisition:
  name: learned
