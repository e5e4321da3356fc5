defaults: [sound, _self_]
pull: 0.2
