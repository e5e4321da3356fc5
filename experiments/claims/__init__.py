"""Each claim of the paper beside our measurement: python -m experiments.claims"""
