defaults: [sound, _self_]
tiring: 0.005
