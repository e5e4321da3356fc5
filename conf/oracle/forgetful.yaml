defaults: [sound, _self_]
fading: 0.04
