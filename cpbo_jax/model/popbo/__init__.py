"""POP-BO's surrogate and its solver."""
