"""Long runs beside those of the first release: python -m experiments.long_runs"""
