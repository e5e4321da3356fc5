"""The Gaussian process: its kernels, its likelihood, its hyperparameters and its posterior."""
