"""The adaptive strategy: the fit of its weights, and its test on other problems."""
