distribution: gumbel
error_rate: 0.1
