"""The paper's food extruder as an example. The judge is simulated, and its taste is invented."""

import math
import random
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from cpbo_jax.study.study import Pair, Study

SPACE = {
    "temperature": {"low": 110, "high": 160, "step": 1, "unit": "°C"},
    "water feed": {"low": 250, "high": 450, "step": 10, "unit": "ml/h"},
    "screw speed": {"low": 200, "high": 900, "step": 50, "unit": "rpm"},
}
FAVOURITE = {"temperature": 147, "water feed": 310, "screw speed": 650}
_TOLERANCE = {"temperature": 18, "water feed": 80, "screw speed": 350}
_THRESHOLD, _NOISE = 0.04, 0.02
_INITIAL, _CANDIDATES, _BEST_AT = 15, 30, (25, 30)


def simulated_utility(setting: Mapping[str, Any]) -> float:
    distances = [(setting[name] - FAVOURITE[name]) / _TOLERANCE[name] for name in SPACE]
    return math.exp(-0.5 * sum(distance**2 for distance in distances))


def simulate(path: Path, seed: int = 0) -> Iterator[tuple[Pair, str]]:
    """Run the paper's protocol into a new study, yielding each pair and its simulated answer."""
    study = Study.create(path, SPACE, seed, initial=_INITIAL, best_at=_BEST_AT)
    generator = random.Random(seed)
    for _ in range(_CANDIDATES - 1):
        pair = study.ask()
        difference = simulated_utility(pair.candidate) - simulated_utility(pair.reference)
        difference += generator.gauss(0, math.sqrt(2) * _NOISE)
        answer = (
            "same" if abs(difference) <= _THRESHOLD else "better" if difference > 0 else "worse"
        )
        study.tell(answer)
        yield pair, answer
