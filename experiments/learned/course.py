"""What the shipped policy is trained on. The dearest kinds come first, to share out the cores."""

import numpy as np

from cpbo_jax.space.items import items
from experiments.learned.episodes import Kind


def box(dim: int) -> list[tuple[float, float]]:
    return [(0.0, 1.0)] * dim


_RECIPE = {
    "first": {"low": 0.0, "high": 1.0},
    "second": {"low": 0.0, "high": 1.0, "step": 0.25},
    "base": {"choices": ["a", "b", "c"]},
}
_ITEMS = items("items", np.random.default_rng(0).random((60, 3)))

COURSE = [
    Kind(box(2), 31, 96),
    Kind(box(4), 31, 64),
    Kind(box(3), 63, 32),
    Kind(box(6), 150, 2, "standard"),
    Kind(box(3), 64, 8, "standard"),
    Kind(box(32), 127, 2, "winner"),
    Kind(box(8), 63, 8, "winner"),
    Kind(box(2), 300, 2),
    Kind(box(3), 31, 24, grades=5),
    Kind(_ITEMS, 20, 16),
    Kind(_RECIPE, 25, 8, constraints=("first + second <= 1.4",)),
    Kind(box(1), 10, 8),
]
