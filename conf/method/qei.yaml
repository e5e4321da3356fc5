# @package _global_
# Its authors' model is a variational GP without ties. Both points are searched jointly.
defaults: [thompson, _self_]
method: qei
model:
  inference: variational
  samples: 16
  judge_fit: elbo
acquisition:
  name: qei
  candidates: 128
  rounds: 2
