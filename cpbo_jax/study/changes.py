"""The events that start a study or change its space, checked before they are stored."""

import uuid
from collections.abc import Iterable, Mapping
from typing import Any

from cpbo_jax.errors import require, require_choice, require_count, require_non_negative
from cpbo_jax.model.feedback import require_grades
from cpbo_jax.space import limits
from cpbo_jax.space.parameter import Numeric, as_number, folded
from cpbo_jax.space.space import Space
from cpbo_jax.study.events import Event
from cpbo_jax.study.history import History

STRATEGIES = ("consecutive", "winner", "standard", "multiple", "recall", "adaptive")
PRICES = ("production", "evaluation", "retrieval")


def rules(strategy: str, window: int, costs: Mapping[str, Any]) -> dict[str, Any]:
    require_choice("strategy", strategy, STRATEGIES)
    require_count("window", window, 1, 20)
    require(isinstance(costs, Mapping), f"costs must map some of {', '.join(PRICES)} to prices")
    prices = {name: float(as_number(f"the {name} cost", price)) for name, price in costs.items()}
    for name, price in prices.items():
        require_choice("cost", name, PRICES)
        require_non_negative(f"the {name} cost", price)
    require(not prices or strategy in ("recall", "adaptive"), "only adaptive and recall read costs")
    return {"strategy": strategy, "window": int(window)} | prices


def _described(space: Space) -> dict[str, Any]:
    return {"space": space.checked().specification(), "constraints": space.constraints}


def creation(
    space: Space, seed: int, initial: int | None, best_at: Iterable[int], grades: int
) -> dict[str, Any]:
    initial, numbers = len(space.parameters) + 1 if initial is None else initial, list(best_at)
    require_count("seed", seed, 0, 2**31 - 1)
    require_grades("grades", grades)
    require_count("initial", initial, 0, limits.CANDIDATES)
    for number in numbers:
        require_count("a number in best_at", number, 3, limits.COMPARISONS)
    given = {"seed": int(seed), "initial": max(int(initial), 2), "best_at": list(map(int, numbers))}
    return _described(space) | given | {"grades": int(grades), "unique": uuid.uuid4().hex}


def changed(history: History, name: str, changes: Mapping[str, Any]) -> Event:
    index, specification = history.space.index(name), history.space.specification()
    specification[history.space.names[index]] |= changes
    space = Space.parse(specification, history.space.constraints)
    old, new = history.space.parameters[index], space.parameters[index]
    require(type(old) is type(new), f"{name} cannot change between a range and choices")
    if isinstance(new, Numeric):
        used = [*(s.used for s in history.samples.values()), *filter(None, [history.start])]
        positive = all(float(setting[index]) > 0 for setting in used)
        require(positive or not new.log, f"{name} has had values that no log scale holds")
    else:
        kept = all(map(new.allows, old.specification()["choices"]))
        require(kept, f"choices of {name} can be added, but not removed")
    return "space", _described(space)


def added(history: History, name: str, specification: Mapping[str, Any], earlier: Any) -> Event:
    old = history.space
    require(folded(name) not in map(folded, old.names), f"{name} is a parameter already")
    space = Space.parse(old.specification() | {name: specification}, old.constraints)
    return "space", _described(space) | {"earlier": [space.parameters[-1].accept(earlier)]}


def constrained(history: History, constraints: Any) -> Event:
    return "space", _described(Space.parse(history.space.specification(), constraints))
