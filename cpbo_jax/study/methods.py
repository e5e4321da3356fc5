"""The methods that a study can use, and the one that a new study gets."""

import functools
from typing import Any

from cpbo_jax.acquisition.contest import Contest
from cpbo_jax.acquisition.cpbo import Cpbo
from cpbo_jax.acquisition.learned.policy import Learned
from cpbo_jax.acquisition.protocol import Acquisition
from cpbo_jax.errors import require_choice
from cpbo_jax.model.gp.kernels import MANY_DIMENSIONS
from cpbo_jax.space.space import Space

_THOROUGH = {"candidates": 1024, "rounds": 4}  # the search of cpbo_cold
METHODS: dict[str, Any] = {
    "cpbo_learned": (Learned, {}),
    "cpbo_contest": (Contest, _THOROUGH),
    "cpbo": (Cpbo, _THOROUGH),
}


def chosen(name: str | None, space: Space, strategy: str) -> str:
    """The policy loses in many dimensions and never met a roster; `adaptive` is fitted to cpbo."""
    if name is None:
        suited = space.dim < MANY_DIMENSIONS and not space.roster and strategy != "adaptive"
        return "cpbo_learned" if suited else "cpbo"
    require_choice("method", name, METHODS)
    return name


@functools.cache
def acquisition(name: str) -> Acquisition:
    cls, settings = METHODS[name]
    return cls.parsed("acquisition.", settings)
