"""The speed benchmark. Run it on an idle machine: python -m experiments.speed --help"""
