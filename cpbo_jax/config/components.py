"""The parts that a configuration chooses: found, tried, and checked against each other."""

import dataclasses
import functools
import inspect
from typing import Any, NamedTuple

from cpbo_jax import runtime
from cpbo_jax.acquisition.choose import SEARCHES
from cpbo_jax.acquisition.protocol import Method
from cpbo_jax.config import schema
from cpbo_jax.config.sections import Split
from cpbo_jax.errors import require, require_choice
from cpbo_jax.model import priors
from cpbo_jax.model.fits import FITS
from cpbo_jax.parts import settings
from cpbo_jax.parts.part import Bound, Kind, Part
from cpbo_jax.plugins import arguments as keywords
from cpbo_jax.plugins import binding, loading
from cpbo_jax.plugins.binding import Plugin
from cpbo_jax.plugins.fingerprint import fingerprint
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.plugins.slow_judges import SlowJudge
from cpbo_jax.plugins.smoke_tests import Case, heeds
from cpbo_jax.simulation.oracle import JUDGES, Duel, Oracle
from cpbo_jax.space.domain import Domain

_OURS = ("model", "acquisition")  # the sections that an external optimiser does not use
_ORACLE_FIELDS = {"gamma": "gamma", "tie_share": "gamma", "distribution": "gumbel"}
_ORACLE_FIELDS |= dict.fromkeys(("noise", "error_rate", "suite_noise"), "noise")
_ORACLE_FIELDS |= {flaw: flaw for flaw in ("pull", "fading", "tiring", "weber", "drift")}
_ORACLE_FIELDS |= dict.fromkeys(("order_bias", "order_bias_spread"), "order_bias")


class Components(NamedTuple):
    sections: dict[str, Any]  # with users' parts in place
    parts: dict[str, Part]  # by noun
    plugins: dict[str, Plugin]  # by key


def _is_own(kind: Kind, splits: dict[str, Split]) -> bool:
    prefix, _, key = kind.key.partition(".")
    name = getattr(splits[prefix].section, key)
    return key in splits[prefix].objects or (name is not None and name not in kind.built_in)


def _code(kind: Kind, splits: dict[str, Split]) -> tuple[str, Any]:
    prefix, _, key = kind.key.partition(".")
    name, objects = getattr(splits[prefix].section, key), splits[prefix].objects
    return name, objects[key] if key in objects else loading.load(kind.noun, name, kind.built_in)


def _arguments(kind: Kind, name: str, code: Any, split: Split, memo: Memo) -> dict[str, Any]:
    """The added keys that it takes, and the section's own for parameters with no default."""
    prefix, values = kind.key.partition(".")[0], settings.view(split.section)
    arguments = keywords.accepted(code, len(kind.protocol), split.added)
    for key, parameter in loading.keywords(code, len(kind.protocol))[0].items():
        if parameter.default is inspect.Parameter.empty and key not in arguments:
            require(key in values, f"the {kind.noun} {name} needs +{prefix}.{key}")
            arguments[key] = values[key]
        elif key in values and values[key] != schema.fields()[f"{prefix}.{key}"].default:
            memo.warn(
                f"{prefix}.{key} is a built-in key, so the {kind.noun} {name} gets it only if "
                f"its parameter {key} has no default"
            )
    return arguments


def takes(splits: dict[str, Split]) -> tuple[set[str], tuple[str, ...]]:
    """The added keys that users' parts accept, and all the keys that those parts name."""
    taken, named = set(), []
    for kind in (kind for kind in schema.KINDS if _is_own(kind, splits)):
        prefix, code, count = kind.key.partition(".")[0], _code(kind, splits)[1], len(kind.protocol)
        taken |= {f"{prefix}.{key}" for key in keywords.accepted(code, count, splits[prefix].added)}
        named += [f"{prefix}.{key}" for key in loading.keywords(code, count)[0]]
    return taken, tuple(named)


def _declared(kind: Kind, splits: dict[str, Split]) -> Part | None:
    prefix, _, key = kind.key.partition(".")
    name = getattr(splits[prefix].section, key)
    return kind.template if _is_own(kind, splits) else kind.built_in.get(name)


def _check(splits: dict[str, Split], precision: str, external: bool) -> None:
    def chosen(key: str) -> str:
        prefix, _, name = key.partition(".")
        if external and prefix in _OURS:
            return chosen("optimiser.name")
        return f"{key}={getattr(splits[prefix].section, name)}"

    used = [k for k in schema.KINDS if not (external and k.key.partition(".")[0] in _OURS)]
    parts = {kind.key: part for kind in used if (part := _declared(kind, splits))}
    offered = {trait for part in parts.values() for trait in part.offers}
    for key, part in parts.items():
        for trait in part.needs:
            require(
                trait in offered,
                f"{chosen(trait.key)} has no {trait.name}, which {chosen(key)} needs",
            )
    for key, part in parts.items():
        part.check(splits[key.partition(".")[0]].section)
        require(
            precision == "float64" or not part.float64, f"{chosen(key)} needs precision=float64"
        )


def _heeds(judge: Bound, case: Case, field: str, memo: Memo) -> bool:
    """A slow judge is not called to find out, so its code must name the field."""
    if isinstance(judge.part, SlowJudge):
        names = {field} if field in Oracle._fields else set(Duel._fields[:3])
        return bool(names & fingerprint(judge.part.function.function, untraced=True).words)
    key = "heeds", judge.part, fingerprint(judge.arguments).digest, field
    return memo.once(key, functools.partial(heeds, judge, case, field))


def _check_heeded(judge: Bound, section: Any, case: Case, precision: str, memo: Memo) -> None:
    """A setting that a user's judge ignores would label results without acting on them."""
    for key, field in _ORACLE_FIELDS.items():
        if getattr(section, key) != schema.fields()[f"oracle.{key}"].default:
            with runtime.on_host(precision):
                heeded = _heeds(judge, case, field, memo)
            ignored = f"the {field} of its argument `oracle`"
            require(
                heeded,
                f"oracle.{key} would change nothing, since the judge {section.name} does not use "
                + (ignored if field in Oracle._fields else "the utilities of its argument `duel`"),
            )


def assemble(splits: dict[str, Split], domain: Domain, precision: str, memo: Memo) -> Components:
    sections = {name: split.section for name, split in splits.items()}
    external = sections["optimiser"].name is not None
    require_choice(SEARCHES.key, sections["acquisition"].search, SEARCHES.built_in)
    _check(splits, precision, external)
    FITS.chosen(sections["model"]).part.check(sections["model"])
    if sections["model"].gamma == 0:
        sections["model"] = dataclasses.replace(sections["model"], ties=False)
    plugins = {}
    for kind in (kind for kind in schema.KINDS if _is_own(kind, splits)):
        prefix, _, key = kind.key.partition(".")
        name, code = _code(kind, splits)
        arguments = _arguments(kind, name, code, splits[prefix], memo)
        method = Method(priors.on(domain, sections["model"]), sections["acquisition"])
        case = Case(method, sections["strategy"], domain, () if external else None)
        built_in = schema.defaults()[prefix]
        plugins[kind.key] = binding.bind(kind, code, name, arguments, built_in, case, memo)
        own = sections[prefix].own | {key: plugins[kind.key].bound}
        sections[prefix] = dataclasses.replace(sections[prefix], own=own)
        if kind is JUDGES:
            _check_heeded(own[key], sections[prefix], case, precision, memo)
    parts = {
        kind.noun: kind.chosen(sections[prefix]).part
        for kind in (*schema.KINDS, SEARCHES, FITS)
        for prefix in [kind.key.partition(".")[0]]
        if (prefix not in _OURS if external else prefix != "optimiser")
    }
    return Components(sections, parts, plugins)


def with_values(chosen: Components, traced: dict[str, Any]) -> Components:
    """The components, with tracers in place of real settings and of users' parts' arguments."""
    sections = dict(chosen.sections)
    for key, value in traced.items():
        prefix, _, name = key.partition(".")
        require(prefix in sections, f"{key} cannot be traced")
        section = sections[prefix]
        own = {
            part: dataclasses.replace(bound, arguments=bound.arguments | {name: value})
            for part, bound in section.own.items()
            if name in bound.arguments
        }
        require(own or key in schema.fields(), f"{key} shapes the program, so it cannot be traced")
        declared = {name: value} if key in schema.fields() else {}
        sections[prefix] = dataclasses.replace(section, own=section.own | own, **declared)
    return chosen._replace(sections=sections)
