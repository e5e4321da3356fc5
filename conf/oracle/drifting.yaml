defaults: [sound, _self_]
drift: 0.005
