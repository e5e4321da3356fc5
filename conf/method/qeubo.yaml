# @package _global_
defaults: [eubo, _self_]
method: qeubo
acquisition:
  name: qeubo
