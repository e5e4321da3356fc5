"""Sweeps: typed configs, devices, and the result store."""
