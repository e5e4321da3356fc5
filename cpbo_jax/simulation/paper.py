"""The paper's seven problems, in its order. This imports no JAX, so that reports need none."""

PAPER = ("branin", "six_hump", "bohachevsky", "levy13", "bukin6", "cross_in_tray", "ackley")
