"""The parts that a configuration chooses: built, checked against each other, and tried."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from cpbo_jax import runtime
from cpbo_jax.acquisition.protocol import Method
from cpbo_jax.acquisition.uniform import Random
from cpbo_jax.config import schema, sections, usage
from cpbo_jax.config.usage import Usage
from cpbo_jax.errors import require
from cpbo_jax.model.comparisons import PICKS
from cpbo_jax.model.feedback import Feedback
from cpbo_jax.model.last_winner import LastWinner
from cpbo_jax.model.registry import SURROGATES
from cpbo_jax.model.surrogate import Surrogate, Thurstonian
from cpbo_jax.parts.part import Kind
from cpbo_jax.parts.user import UserPart
from cpbo_jax.plugins import binding
from cpbo_jax.plugins.binding import Plugin
from cpbo_jax.plugins.fingerprint import fingerprint
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.plugins.slow_judges import SlowJudge
from cpbo_jax.plugins.smoke_tests import Case, depends_on
from cpbo_jax.simulation.oracle import JUDGES, Duel, Oracle, OracleSettings
from cpbo_jax.simulation.recorded import Recorded
from cpbo_jax.space.domain import Domain
from cpbo_jax.space.items import Items

_ORACLE_FIELDS = {"gamma": "gamma", "tie_share": "gamma", "distribution": "gumbel"}
_ORACLE_FIELDS |= {"grade_step": "grade_step", "reserved": "grades"}
_ORACLE_FIELDS |= dict.fromkeys(("noise", "error_rate", "suite_noise"), "noise")
_ORACLE_FIELDS |= {flaw: flaw for flaw in ("pull", "fading", "tiring", "weber", "drift")}
_ORACLE_FIELDS |= dict.fromkeys(("order_bias", "order_bias_spread"), "order_bias")


class Components(NamedTuple):
    sections: dict[str, Any]  # by prefix; with an outside optimiser, no model and no acquisition
    usage: Usage
    plugins: dict[Kind, Plugin]
    feedback: Feedback
    unknown: tuple[str, ...] = ()  # those of `gamma` and `noise` that a user's judge does not use

    @property
    def external(self) -> bool:
        return "model" not in self.sections

    @property
    def method(self) -> Method:
        """For an outside optimiser, one that gives its runs their shapes."""
        if self.external:
            return Method(LastWinner(feedback=self.feedback), Random())
        return Method(self.sections["model"], self.sections["acquisition"])

    def part(self, kind: Kind) -> Any:
        """None where no part of this kind is chosen."""
        part = self.sections.get(kind.prefix)
        if part and kind in schema.WITHIN:
            part = part.within().get(kind.chooser)
        return part if isinstance(part, (kind.own, *kind.built_in.values())) else None

    @property
    def parts(self) -> dict[Kind, Any]:
        return {kind: part for kind in schema.KINDS if (part := self.part(kind))}

    def with_part(self, kind: Kind, part: Any) -> "Components":
        if kind in schema.WITHIN:
            part = self.sections[kind.prefix].with_values({kind.chooser: part})
        return self._replace(sections=self.sections | {kind.prefix: part})


def _check(chosen: Components, precision: str) -> None:
    parts = chosen.parts
    titles = {kind.key: f"{kind.key}={part.name}" for kind, part in parts.items()}
    offered = {trait for part in parts.values() for trait in part.offers}
    stand_in = titles.get("acquisition.policy", titles["optimiser.name"])
    for kind, part in parts.items():
        title = titles[kind.key]
        for trait in part.needs:
            lacking = titles.get(trait.key, stand_in)
            require(trait in offered, f"{lacking} has no {trait.name}, which {title} needs")
        picks = PICKS in part.needs and chosen.feedback.grades > 3
        require(not picks, f"under {title} the judge picks one option, and gives no grades")
        require(precision == "float64" or not part.float64, f"{title} needs precision=float64")
    for section in chosen.sections.values():
        section.check()
        section.digest()  # which raises for a library that is not installed


def facts(tree: Mapping[str, Any], memo: Memo, feedback: Feedback) -> dict[str, dict[str, Any]]:
    """By prefix, the fields that follow from other sections, and on which some keys wait.

    A method on its own has no strategy yet, and so keeps the keys for every one.
    """
    found: dict[str, dict[str, Any]] = {"model": {"feedback": feedback}}
    if "strategy" in tree:
        strategy = sections.build("strategy", tree["strategy"], memo).part
        found["acquisition"] = {"requests": strategy.requests}
    return found


def build(tree: Mapping[str, Any], precision: str, memo: Memo, feedback: Feedback) -> Components:
    """Users' code is loaded, but not yet tried."""
    optimiser = sections.build("optimiser", tree.get("optimiser", {}), memo).part
    chosen, known = Components({}, {}, {}, feedback), facts(tree, memo, feedback)
    for prefix in (prefix for prefix in schema.SECTIONS if prefix != "problem"):
        if optimiser.name is None or prefix not in ("model", "acquisition"):
            chosen.sections[prefix], used = sections.build(
                prefix, tree.get(prefix, {}), memo, **known.get(prefix, {})
            )
            chosen.usage.update(used)
            continue
        for key in tree.get(prefix, {}):
            reason = f"optimiser.name={optimiser.name} brings its own {prefix}"
            unknown = not schema.has(prefix, key)
            chosen.usage[f"{prefix}.{key}"] = usage.idle(f"{prefix}.{key}", reason, unknown)
    _check(chosen, precision)
    return chosen


def _uses(judge: UserPart, case: Case, field: str, memo: Memo) -> bool:
    """A slow judge is not called to find out, so its code must name the field."""
    if isinstance(judge, SlowJudge):
        names = {field} if field in Oracle._fields else set(Duel._fields[:3])
        return bool(names & fingerprint(judge.code.function, untraced=True).words)
    key = "uses", judge.code, fingerprint(judge.traced).digest, field
    return memo.once(key, functools.partial(depends_on, judge, case, field))


def _without_ignored(chosen: Components, case: Case, memo: Memo) -> Components:
    """A setting that a user's judge ignores would label results without acting on them."""
    section, usual = chosen.sections["oracle"], OracleSettings.defaults()
    judge, changed = section.answerer, {k for k, v in section.values().items() if v != usual[k]}
    ignored = [
        key
        for key, field in _ORACLE_FIELDS.items()
        if key in {*changed, "gamma", "noise"} - judge.arguments.keys()
        and not _uses(judge, case, field, memo)
    ]
    used = dict(chosen.usage)
    for key in ignored:
        field = _ORACLE_FIELDS[key]
        what = f"the {field} of its argument `oracle`"
        what = what if field in Oracle._fields else "the utilities of its argument `duel`"
        reason = f"the judge {judge.name} does not use {what}"
        used[f"oracle.{key}"] = usage.idle(f"oracle.{key}", reason, key in changed)
    section = section.with_values({key: usual[key] for key in ignored})
    unknown = tuple(key for key in ("gamma", "noise") if key in ignored)
    return chosen._replace(
        sections=chosen.sections | {"oracle": section}, usage=used, unknown=unknown
    )


def judged_by_record(chosen: Components, record: Items, given: Mapping[str, Any]) -> Components:
    """People's own answers take the simulated judge's place, and no key may alter them."""
    reason, usual = "the answers of problem=recorded are the file's own", OracleSettings.defaults()
    section = dataclasses.replace(chosen.sections["oracle"], answerer=Recorded(record=record))
    used = {f"oracle.{key}": usage.idle(f"oracle.{key}", reason, key not in usual) for key in given}
    return chosen._replace(
        sections=chosen.sections | {"oracle": section},
        usage=chosen.usage | used,
        unknown=("gamma", "noise"),
    )


def _case(chosen: Components, kind: Kind, domain: Domain) -> Case:
    """It holds no user's part that is yet to be tried, so a trial's program is this part's own."""
    model, acquisition = chosen.method.model.informed(0.04, 0.04), chosen.method.acquisition
    if kind.prefix == "model":
        usual = {key: model.declared()[key].default for key in model.within()}
        model = Surrogate(ties=model.ties) if kind is SURROGATES else model.with_values(usual)
    elif isinstance(model, Thurstonian):
        model = model.completed(None, domain)
    acquisition = Random() if kind.prefix in ("model", "acquisition") else acquisition
    return Case(Method(model, acquisition), domain, () if chosen.external else None)


def tried(chosen: Components, domain: Domain, precision: str, memo: Memo) -> Components:
    """With each of users' parts tried on a small case, which also identifies it."""
    for kind, part in chosen.parts.items():
        if not isinstance(part, UserPart):
            continue
        case = _case(chosen, kind, domain)
        taken = chosen.sections[kind.prefix].declared()
        plugin = binding.bind(kind, chosen.part(kind), taken, case, memo)
        chosen = chosen.with_part(kind, plugin.part)._replace(
            plugins=chosen.plugins | {kind: plugin}
        )
        if kind is JUDGES:
            with runtime.on_host(precision):
                chosen = _without_ignored(chosen, case, memo)
    return chosen


def with_tracers(chosen: Components, traced: dict[str, Any]) -> Components:
    """With these in place of real settings and of the arguments of users' parts."""
    for key, value in traced.items():
        prefix, _, name = key.partition(".")
        require(prefix in chosen.sections, f"{key} cannot be traced")
        owns = {
            k: p for k, p in chosen.parts.items() if k.prefix == prefix and isinstance(p, UserPart)
        }
        takers = [kind for kind, own in owns.items() if name in own.traced]
        for kind in takers:
            own = chosen.part(kind)
            own = dataclasses.replace(own, traced=own.traced | {name: value})
            chosen = chosen.with_part(kind, own)
        section = chosen.sections[prefix]
        if name in section.declared():
            section = section.with_values({name: value})
            chosen = chosen._replace(sections=chosen.sections | {prefix: section})
        else:
            require(takers, f"{key} shapes the program, so it cannot be traced")
    return chosen
