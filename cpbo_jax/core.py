"""The functional core as users enter it: `method`, `optimiser`, `fit` and the like."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int

from cpbo_jax import numerics
from cpbo_jax.acquisition.protocol import Method
from cpbo_jax.config import components, composing, parse, problems, schema, scope, usage
from cpbo_jax.errors import require, require_choice, require_count
from cpbo_jax.loop.keys import Purpose, derive
from cpbo_jax.loop.optimiser import Key, Optimiser, as_answers, known
from cpbo_jax.loop.proposal import MAX_ITERATIONS
from cpbo_jax.model import comparisons
from cpbo_jax.model.feedback import GRADES, MOST_JUDGES, Feedback, require_grades
from cpbo_jax.model.fitted import Model, Rows, mean_of, pure, rows
from cpbo_jax.model.inference import cold
from cpbo_jax.model.surrogate import VARIANCE
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.simulation import catalogue, oracle, synthetic
from cpbo_jax.simulation.constants import GAMMA, GRADE_STEP
from cpbo_jax.simulation.environment import Environment
from cpbo_jax.simulation.problem import Problem
from cpbo_jax.space import bounds as spaces
from cpbo_jax.space import limits
from cpbo_jax.space.domain import Box, Domain, require_near

_OF_A_METHOD, _OF_A_FIT = ("method", "model", "acquisition"), ("method", "model")
_OF_AN_OPTIMISER = (*_OF_A_METHOD, "strategy", "cost", "budget", "iterations", "initial")


def _domain(bounds: Any, constraints: Sequence[str] = ()) -> Domain:
    if not known(bounds):
        require(not constraints, "bounds cannot be traced where there are constraints")
        return Box(*rows("bounds", bounds, 2).T)
    spaces.require_resolved(spaces.checked(bounds), np.float64 if numerics.is_x64() else np.float32)
    return spaces.domain(bounds, constraints)


def _built(
    settings: Mapping[str, Any],
    allowed: tuple[str, ...],
    domain: Domain | None,
    feedback: Feedback,
    usual: Mapping[str, Any] | None = None,
) -> tuple[schema.RunSettings, components.Components]:
    """A traced setting is checked at a stand-in, and takes its place afterwards.

    The `usual` values come before the settings, and are left out where they do not act. Users'
    parts are tried if there is a domain to try them on.
    """
    for key in settings:
        if (prefix := str(key).lstrip("+").partition(".")[0]) not in allowed:
            require(
                prefix not in schema.defaults(),
                f"{key} is a setting of sweeps; here the keys begin with {', '.join(allowed)}",
            )
    if isinstance(earlier := settings.get("model.prior"), Model) and not known(earlier):
        # No stand-in is a sound model. Code that closes over a tracer is not run beforehand.
        settings = {**settings, "model.prior": functools.partial(mean_of, earlier=earlier)}
    settings = composing.spelt_out(settings)
    traced = {key.lstrip("+"): value for key, value in settings.items() if not known(value)}
    given = {key: value for key, value in settings.items() if known(value)}
    given |= jax.tree.map(lambda leaf: np.full(np.shape(leaf), 0.5, jnp.result_type(leaf)), traced)
    tree, memo = composing.compose({**(usual or {}), **given}), Memo()
    run, _, _, outer = scope.scope(tree, memo)
    tree = {key: value for key, value in tree.items() if key != "strategy" or key in allowed}
    chosen = components.build(tree, "float64", memo, feedback)
    require(not chosen.external, f"{run.method} is another library, so it runs only in sweeps")
    usage.refuse_unused(outer | chosen.usage, composing.named(given))
    if domain is not None:
        require(
            numerics.is_x64() or not chosen.method.model.float64,
            f"{run.method} needs float64: turn on jax_enable_x64",
        )
        plain = domain if known(domain) else Box(np.zeros(domain.dim), np.ones(domain.dim))
        with jax.core.eval_context():
            chosen = components.tried(chosen, plain, "float64", memo)
    return run, components.with_tracers(chosen, traced)


def method(name: str | Method = "cpbo", settings: Mapping[str, Any] | None = None) -> Method:
    """A preset as a value, to be given wherever a method's name is taken.

    Its `model` and its `acquisition` are frozen dataclasses with their own fields alone, and its
    real numbers are its leaves. `settings` takes their keys, as in `{"acquisition.greed": 1.0}`.
    """
    run, chosen = _built({"method": name, **(settings or {})}, _OF_A_METHOD, None, Feedback())
    return dataclasses.replace(chosen.method, name=run.method)


def optimiser(
    bounds: Any,
    method: str | Method = "cpbo",
    iterations: int = 30,
    *,
    strategy: Any = None,
    initial: int | None = None,
    prior: Any = None,
    settings: Mapping[str, Any] | None = None,
    constraints: Sequence[str] = (),
    grades: int = 3,
    judges: int = 0,
    crashes: bool = False,
) -> Optimiser:
    """A method as the pure functions `init`, `ask`, `tell`, `best` and `model`.

    `bounds` and `constraints` are as in `Problem`, and points are in their units. A state has room
    for `iterations` answers. The first `initial` comparisons are uniform. `prior` is a guess at the
    utility: a function of one point, or a `Model` of earlier answers. `settings` takes the
    `model.*`, `acquisition.*`, `strategy.*` and `cost.*` keys of a sweep; real ones may be traced.

    Answers have 3, 5 or 7 `grades`. `tell` can be told which of so many `judges` gave one, and
    with `crashes`, that a candidate could not be made.
    """
    named = {"method": method, "iterations": iterations, "strategy": strategy, "initial": initial}
    named["model.prior"] = prior
    given = {key: value for key, value in named.items() if value is not None}
    domain = _domain(bounds, constraints)
    require_grades("grades", grades)
    require_count("judges", judges, 0, MOST_JUDGES)
    feedback = Feedback(int(grades), int(judges), bool(crashes))
    run, chosen = _built(given | dict(settings or {}), _OF_AN_OPTIMISER, domain, feedback)
    rules, most = parse.rules(run, chosen, domain)
    parsed = parse.method(chosen, None, domain)
    size = rules.sizes(most, parsed.model.most_inducing(domain.dim))[-1]
    return Optimiser(rules, parsed, size, most)


@pure
def _fit(key: Array, settings: Any, domain: Domain, both: Any, index: Any, *more: Any) -> Any:
    size, answers, count = more
    sound = jnp.all(settings.feedback.allows(answers)) & settings.in_range()
    points, answers = jnp.where(sound, domain.encode(both), jnp.nan), answers.astype(jnp.int32)
    data = comparisons.of_pairs(points, size, index, answers, count, settings.ties)
    return settings.fitted(key, settings.heard(data))


def _longer(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A preset's steps may count on a warm start. One with more of its own is left alone."""
    chosen = settings.get("method", "cpbo")
    preset = method(chosen.name if isinstance(chosen, Method) else chosen).model
    own = callable(name := settings.get("model.inference", "")) or "." in str(name)
    short = preset.effort < cold.DEFAULTS["steps"] and not own
    return {f"model.{key}": value for key, value in cold.DEFAULTS.items() if short}


def _feedback(answers: Any, grades: int | None, judges: Any) -> Feedback:
    """Without `grades`, the shortest scale that holds the answers, or three under a trace."""
    if grades is None:
        fitting = (g for g in GRADES if not known(answers) or np.all(np.abs(answers) <= g // 2))
        grades = next(fitting, GRADES[-1])
    require_grades("grades", grades)
    scale = Feedback(int(grades))
    if known(answers):
        wrong = np.asarray(answers)[~scale.allows(np.asarray(answers))]
        require(not len(wrong), f"answers must be {scale.scale}, not {wrong[:1].tolist()}")
    if judges is None:
        return scale
    require(known(judges), "judges cannot be traced, since their number shapes the model")
    numbers = np.asarray(judges)
    require(
        numbers.shape == np.shape(answers) and numbers.dtype.kind in "iu" and numbers.min() >= 0,
        "judges must give each answer's judge, as a whole number from 0",
    )
    require_count("the number of judges", int(numbers.max()) + 1, 1, MOST_JUDGES)
    return scale._replace(judges=int(numbers.max()) + 1)


def _padded(values: Any) -> Array:
    """So that fits of about as much data share a program."""
    widths = [(0, -len(values) % 32)] + [(0, 0)] * (values.ndim - 1)
    return jnp.pad(values, widths, "edge")


def fit(
    key: Key,
    bounds: Any,
    candidates: Rows,
    references: Rows,
    answers: Int[Array, " m"] | Any,
    *,
    prior: Any = None,
    settings: Mapping[str, Any] | None = None,
    grades: int | None = None,
    judges: Any = None,
) -> Model:
    """The model of these comparisons, in which each candidate was +1, 0 or −1 to its reference.

    `prior` is as in `optimiser`. `settings` takes the `model.*` keys of a sweep, and "method" for
    a preset's. Graded answers run up to ±2 or ±3; give their `grades` if they are traced, or may
    lack the outer ones. `judges` numbers who gave each answer, from 0.
    """
    domain = _domain(bounds)
    first, second = (
        rows("candidates", candidates, domain.width),
        rows("references", references, domain.width),
    )
    given = as_answers(answers)
    require(
        len(first) == len(second) > 0 and given.shape == (len(first),),
        f"fit needs a reference and an answer for each candidate, and at least one of each, "
        f"not {len(first)} candidates, {len(second)} references and answers of shape {given.shape}",
    )
    require_count("the number of comparisons", len(first), 1, limits.COMPARISONS)
    feedback = _feedback(answers, grades, judges)
    if known(candidates, references):
        both = np.vstack([candidates, references]).astype(float)
        require(np.isfinite(both).all(), "the points hold NaN or infinity")
        if known(domain):
            require_near(domain, both)
        points, index = np.unique(both, axis=0, return_inverse=True)
    else:
        points, index = jnp.vstack([first, second]), np.arange(2 * len(first))  # type: ignore[assignment]
    require_count("the number of distinct points", len(points), 1, limits.CANDIDATES)
    named = ({} if prior is None else {"model.prior": prior}) | dict(settings or {})
    _, chosen = _built(named, _OF_A_FIT, domain, feedback, _longer(named))
    model = parse.method(chosen, None, domain).model
    size, count = np.int32(len(points)), np.int32(len(given))
    pairs = _padded(
        np.array([*index.reshape(2, -1), *[judges] * (judges is not None)], np.int32).T
    ).T
    posterior = _fit(key, model, domain, _padded(points), pairs, size, _padded(given), count)
    return Model(domain, posterior, VARIANCE in model.offers)


def environment(
    dim: int,
    iterations: int = 30,
    split: str = "tuning",
    *,
    strategy: str = "consecutive",
    judge: Any = None,
    settings: Mapping[str, Any] | None = None,
) -> Environment:
    """Runs on generated problems, as the pure functions `reset` and `step` of gymnax.

    `judge` is one of your own in JAX. `settings` takes the `oracle`, `method` and `model` keys of
    a sweep, and `problem.failing`. Make it outside any trace; it is a pytree, and may then be
    passed into one.
    """
    require_choice("strategy", strategy, ("consecutive", "winner", "multiple", "standard"))
    require_count("iterations", iterations, 2, MAX_ITERATIONS)
    for key in settings or {}:
        known_key = str(key).lstrip("+").partition(".")[0] in (*_OF_A_FIT, "oracle")
        known_key |= key == "problem.failing"
        require(known_key, f"{key} is no setting of an environment's judge or model")
    given = {"problem": synthetic.NAME, "problem.dim": dim, "problem.split": split}
    given |= {"iterations": iterations, "strategy": strategy, **(settings or {})}
    given |= {"precision": "float64" if numerics.is_x64() else "float32"}
    given |= {"oracle.name": judge} if judge else {}
    config = parse.parse(composing.compose(given), Memo())
    usage.refuse_unused(config.usage, composing.named(given))
    require(not config.external, f"{config.run.method} is another library, and has no model")
    require(not config.slow_judge, "an environment needs a judge that computes with jax.numpy")
    return Environment(config.setup().sized(config.sizes[-1]))


def problem(name: str, **arguments: Any) -> Problem:
    """A built-in problem. The arguments are its `problem.*` keys, such as `dim` and `variant`."""
    require(name != synthetic.NAME, "synthetic has a problem for each seed: see draw_problem")
    require_choice("problem", name, [*catalogue.DEFAULT_DIMS, *problems.FACTORIES])
    if name in problems.FACTORIES:
        return problems.made(name, problems.FACTORIES[name], arguments)
    for key in arguments:
        require_choice("argument", key, ("dim", "variant"))
    with jax.core.eval_context():
        return catalogue.built_in(name, **arguments)


@pure
def _judge(key: Array, iteration: Any, given: oracle.Oracle, difference: Array) -> Array:
    key = derive(key, iteration, Purpose.ORACLE)
    answers = oracle.with_coin(key, given, oracle.thurstone(key, given, difference.ravel()))
    return jnp.where(
        jnp.isnan(difference), given.grades // 2 + 1, answers.reshape(difference.shape)
    )


def judge(
    key: Key,
    difference: Any,
    iteration: Int[Array, ""] | int = 0,
    *,
    gamma: Any = GAMMA,
    noise: Any = 0.0,
    distribution: str = "normal",
    lapse: Any = 0.0,
    coin: bool = False,
    grades: int = 3,
    grade_step: Any = GRADE_STEP,
) -> Int[Array, "..."]:
    """The simulated judge's +1, 0 or −1 for each candidate's utility less its reference's.

    The keywords are the `oracle.*` keys. Under a seed's key and `state.iteration`, the noise is
    that of the seed's run in a sweep. A traced NaN gets an answer beyond the scale, such as 2,
    which fails a state.
    """
    given = {"gamma": gamma, "noise": noise, "distribution": distribution, "lapse": lapse}
    given |= {"grades": grades, "grade_step": grade_step}
    plain = {
        k: v.item() if np.ndim(v) == 0 and hasattr(v, "item") else v
        for k, v in given.items()
        if known(v)
    }
    oracle.OracleSettings.parsed("", plain)
    require(not known(difference) or not np.isnan(difference).any(), "a difference is NaN")
    settings = oracle.Oracle(gamma, noise, distribution == "gumbel", coin, lapse)
    settings = settings._replace(grades=grades, grade_step=grade_step)
    return _judge(key, iteration, settings, jnp.asarray(difference, float))
