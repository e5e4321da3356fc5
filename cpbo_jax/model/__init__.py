"""The utility model: comparison data, kernels, the JND likelihood and inference."""
