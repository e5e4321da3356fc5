defaults: [sound, _self_]
weber: 1
