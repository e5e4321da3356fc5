# Each seed is another person, with some of every flaw. docs/people.md says which sizes are measured.
defaults: [sound, _self_]
spread: 0.4
lapse: 0.02
lapse_spread: 1.1
order_bias_spread: 0.004
pull: 0.1
fading: 0.02
tiring: 0.005
weber: 0.3
drift: 0.001
