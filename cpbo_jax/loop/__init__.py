"""Comparison strategies, costs, and the one pure ask/tell step."""
