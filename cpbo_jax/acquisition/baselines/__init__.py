"""The field's baselines.

The incumbent is the maximiser of the posterior mean. A strategy that fixes the reference, such as
`consecutive`, leaves a method only its rule for the candidate.
"""
