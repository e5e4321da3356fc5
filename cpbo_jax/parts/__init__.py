"""What a replaceable part is: a function with its settings, its version and its needs."""
