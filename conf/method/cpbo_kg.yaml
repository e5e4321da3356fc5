# @package _global_
defaults: [cpbo_ep, _self_]
method: cpbo_kg
acquisition:
  name: knowledge_gradient
