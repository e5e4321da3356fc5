defaults: [sound, _self_]
order_bias: 0.007
