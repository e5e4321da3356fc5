defaults: [sound, _self_]
lapse: 0.1
