"""The ways to fit the Gaussian process."""
