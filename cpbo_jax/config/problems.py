"""The problem that the `problem.*` keys name."""

import hashlib
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpbo_jax import runtime
from cpbo_jax.config import schema, sections
from cpbo_jax.config.schema import ProblemSettings
from cpbo_jax.config.usage import Usage
from cpbo_jax.errors import require, require_count
from cpbo_jax.parts.user import blamed
from cpbo_jax.plugins import arguments as keywords
from cpbo_jax.plugins import loading, utilities
from cpbo_jax.plugins.fingerprint import fingerprint
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.simulation import catalogue, ground_truth, recorded, synthetic
from cpbo_jax.simulation.ground_truth import GroundTruth
from cpbo_jax.simulation.problem import Problem
from cpbo_jax.simulation.suites import candy
from cpbo_jax.space.bounds import MAX_DIM


class Resolved(NamedTuple):
    ground_truth: GroundTruth
    settings: dict[str, Any]  # that identify it
    taken: tuple[str, ...]  # the added keys that its factory took
    probes: np.ndarray | None  # the utility at uniform points, if it is a user's


def items(
    file: str,
    utility: str,
    features: list[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Problem:
    """The rows of a CSV, TSV or xlsx file, with the column `utility` to maximise."""
    from cpbo_jax.reading import items as table

    path, columns = Path(str(file)), [features] if isinstance(features, str) else features
    columns = None if columns is None else [str(column) for column in columns]
    return Problem.from_items(
        path.stem, *table.read(path, str(utility), columns, encoding, decimal)
    )


def qeubo_candy(
    file: str, variant: int = 0, encoding: str | None = None, decimal: str | None = None
) -> Problem:
    """From your own copy of FiveThirtyEight's candy-power-ranking table."""
    from cpbo_jax.reading import items as table

    read = table.read(Path(str(file)), candy.UTILITY, candy.FEATURES, encoding, decimal)
    return candy.problem(*read, variant)


def from_answers(
    file: str,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, Any] | None = None,
    answers: Mapping[Any, str] | None = None,
    winner: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> Problem:
    """The items and the answers of a file, read as `cpbo fit` reads it."""
    from cpbo_jax.reading import layouts

    path = Path(str(file))
    read = layouts.read(path, None, encoding, decimal, columns, answers, winner, where)
    read.announce()
    return recorded.problem(path.stem, read.space, read.comparisons)


FACTORIES: dict[str, Any] = {"items": items, candy.NAME: qeubo_candy, recorded.NAME: from_answers}


def made(label: str, factory: Any, arguments: dict[str, Any]) -> Problem:
    require(callable(factory), f"{label} is not a cpbo_jax.Problem, or a function that makes one")
    named, _ = loading.keywords(factory, 0)
    missing = [n for n, p in named.items() if p.default is inspect.Parameter.empty]
    missing = [f"+problem.{name}" for name in missing if name not in arguments]
    require(not missing, f"the problem {label} needs {' and '.join(missing)}")
    with blamed(f"the problem {label}"):
        problem = factory(**arguments)
    require(
        isinstance(problem, Problem),
        f"the problem {label} must return a cpbo_jax.Problem, not a {type(problem).__name__}",
    )
    return problem


def _built_in(name: str, dim: int | None, variant: int, precision: str) -> Resolved:
    problem = catalogue.built_in(name, dim, variant)
    identifying = {"name": name, "dim": len(problem.bounds), "variant": variant}
    return Resolved(ground_truth.of_built_in(problem, precision), identifying, (), None)


def _generated(section: ProblemSettings) -> Resolved:
    dim = 2 if section.dim is None else section.dim
    require_count("problem.dim", dim, 1, MAX_DIM)
    require(not section.variant, "synthetic has no problem.variant: each seed is another problem")
    truth = ground_truth.generated(dim, section.split, section.failing)
    shapes = {"shapes": synthetic.SHAPES_OF["tuning"]} if section.split == "tuning" else {}
    return Resolved(truth, section.values() | {"dim": dim} | shapes, (), None)


def _resolve(
    section: ProblemSettings, given: Any, added: dict[str, Any], precision: str, memo: Memo
) -> Resolved:
    """`given` is an object that stands in place of the name, if there is one."""
    name = section.name
    if given is None and name == synthetic.NAME:
        return _generated(section)
    for key in ("split", "failing"):
        usual = getattr(section, key) == getattr(ProblemSettings, key)
        require(usual, f"problem.{key} is for problem=synthetic")
    if given is None and name in catalogue.DEFAULT_DIMS:
        return _built_in(name, section.dim, section.variant, precision)
    if given is None:
        known = [*catalogue.DEFAULT_DIMS, synthetic.NAME, *FACTORIES]
        given = FACTORIES.get(name) or loading.load("problem", name, known)
    default, arguments, unset = ProblemSettings.defaults(), {}, {}
    shape = {k: v for k, v in section.values().items() if k != "name" and v != default[k]}
    if not isinstance(given, Problem):
        arguments = keywords.accepted(given, 0, added | shape) if callable(given) else {}
        unset = {k: v for k, v in keywords.defaults(given, 0).items() if k not in default}
        with runtime.on_host(precision):
            given = made(name, given, arguments)
    require(
        shape.keys() <= arguments.keys(),
        "problem.dim and problem.variant apply to built-in problems, and factories that take them",
    )
    if (origin := catalogue.origin(given)) and not arguments:
        return _built_in(*origin, precision)
    source = memo.source(f"the utility of {given.name!r}", given.utility).digest
    probed = utilities.probe(given, precision, source, memo.token)
    facts = (
        source,
        probed.behaviour,
        fingerprint(given.bounds).digest,
        given.best,
        *given.constraints,
    )
    identifying = (
        {"variant": 0} | unset | keywords.recorded("problem", arguments) | {"name": given.name}
    )
    identifying.setdefault("dim", probed.ground_truth.domain.width)
    identifying["fingerprint"] = hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
    return Resolved(probed.ground_truth, identifying, tuple(arguments), probed.values)


def resolve(values: Any, precision: str, memo: Memo) -> tuple[Resolved, Usage]:
    """Keys beyond those of `ProblemSettings` are the arguments of a factory."""
    require(isinstance(values, Mapping), f"problem must be a preset or a mapping, not {values!r}")

    def once() -> tuple[Resolved, Usage]:
        own = {key: value for key, value in values.items() if key in ProblemSettings.declared()}
        added, given = {k: v for k, v in values.items() if k not in own}, own.get("name")
        if callable(given) or isinstance(given, Problem):
            own["name"] = given.name if isinstance(given, Problem) else loading.name_of(given)
        else:
            given = None
        found = _resolve(ProblemSettings.parsed("problem.", own), given, added, precision, memo)
        keys = {f"problem.{key}": key in found.taken for key in added}
        return found, {key: None if taken else schema.unused(key) for key, taken in keys.items()}

    return memo.once(("problem", sections.frozen(values), precision), once)
