"""Acquisition functions, their maximiser, and the recommendation."""
