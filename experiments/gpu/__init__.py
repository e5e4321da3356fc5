"""Methods compiled for an A100, without one: python -m experiments.gpu"""
