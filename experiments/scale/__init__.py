"""The host's side of a million runs: python -m experiments.scale --before DIR"""
