# @package _global_
defaults: [thompson, _self_]
method: duel_ucb
acquisition:
  name: duel_ucb
