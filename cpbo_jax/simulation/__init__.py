"""Test problems, simulated judges, metrics, and the simulated run."""
