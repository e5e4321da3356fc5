distribution: gumbel
error_rate: 0.3
