"""Checks, times and profiles on a real GPU: python -m experiments.card"""
