"""Facts of the simulation that reports need too, and must have without importing JAX."""

import math

GAMMA, GRADE_STEP = 0.04, 0.12  # the default threshold, and the step from each to the next
GUMBEL_DEVIATION = math.pi / math.sqrt(6)  # at a scale of 1
# The paper's seven problems, in its order.
PAPER = ("branin", "six_hump", "bohachevsky", "levy13", "bukin6", "cross_in_tray", "ackley")
