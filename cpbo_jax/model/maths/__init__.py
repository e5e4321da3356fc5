"""Arithmetic that the models and the acquisitions share."""
