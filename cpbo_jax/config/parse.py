"""A composed configuration, parsed once into typed objects."""

import dataclasses
import functools
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from cpbo_jax.acquisition.protocol import Method
from cpbo_jax.config import components, problems, schema, sections
from cpbo_jax.config.components import Components
from cpbo_jax.config.problems import Resolved
from cpbo_jax.config.schema import LaunchSettings, RunSettings
from cpbo_jax.config.sections import Split
from cpbo_jax.errors import require
from cpbo_jax.loop.optimiser import Optimiser
from cpbo_jax.loop.proposal import MAX_ITERATIONS
from cpbo_jax.loop.rules import COARSE, Rules
from cpbo_jax.model import priors
from cpbo_jax.model.surrogates import SURROGATES, most_inducing
from cpbo_jax.parts.part import Bound
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.plugins.slow_judges import SlowJudge
from cpbo_jax.simulation import calibration
from cpbo_jax.simulation.flaws import Flaws
from cpbo_jax.simulation.oracle import JUDGES, TOLD, Oracle, OracleSettings
from cpbo_jax.simulation.run import Setup
from cpbo_jax.simulation.suites.qeubo import GUMBEL_SCALES
from cpbo_jax.space.domain import Domain

_ALL_TIES = 0.95


def rules(run: RunSettings, chosen: Components, domain: Domain) -> tuple[Rules, int]:
    """The rules of a run, and the most iterations that it can have."""
    before, budget = run.initial_per_dim * domain.width, run.budget or math.inf
    initial = max(run.initial, before) if max(run.initial, before) > 1 else None
    made = Rules(domain, chosen.sections["strategy"], chosen.sections["cost"], budget, initial)
    length = run.iterations or run.iterations_per_dim * domain.width or math.inf
    most = min(made.affordable() if run.budget else math.inf, before + length)
    cause = f"budget={budget:g} buys" if run.budget else "the settings for each dimension make"
    require(most <= MAX_ITERATIONS, f"{cause} more than {MAX_ITERATIONS:,} iterations")
    return made, int(most)


def method(chosen: Components, problem: str | None, domain: Domain) -> Method:
    """Raises NotApplicable if it is not defined on the problem."""
    model = chosen.sections["model"]
    model = SURROGATES.chosen(model).part.completed(model, problem, domain.dim)
    return Method(priors.on(domain, model), chosen.sections["acquisition"])


@dataclasses.dataclass(frozen=True, eq=False)
class Config:
    run: RunSettings
    launch: LaunchSettings
    seeds: range | tuple[int, ...]
    problem: Resolved
    chosen: Components
    rules: Rules
    most_iterations: int

    @property
    def external(self) -> bool:
        return "optimiser" in self.chosen.parts

    @property
    def sizes(self) -> tuple[int, ...]:
        bound = most_inducing(self.chosen.sections["model"], self.rules.domain.dim)
        if bound and self.run.padding == "single":
            return (32 * math.ceil(self.rules.most_points(self.most_iterations) / 32),)
        sizes = self.rules.sizes(self.most_iterations, bound)
        if bound and self.run.padding == "coarse":
            return (*(size for size in sizes[:-1] if size in COARSE), sizes[-1])
        return sizes

    @functools.cached_property
    def method(self) -> Method:
        given = self.problem.settings
        standard = "fingerprint" not in given and not given["variant"]
        return method(self.chosen, given["name"] if standard else None, self.rules.domain)

    @functools.cached_property
    def oracle(self) -> Oracle:
        given, ground_truth = self.chosen.sections["oracle"], self.problem.ground_truth
        gamma, noise = given.gamma, given.noise
        if given.tie_share is not None:
            gamma = calibration.threshold_for(ground_truth, given.tie_share)
        if given.error_rate is not None:
            noise = calibration.gumbel_scale_for(ground_truth, given.error_rate)
        if given.suite_noise:
            noise = GUMBEL_SCALES[self.problem.settings["name"]]
        coin = given.coin or not (self.external or self.method.model.ties)
        flaws = Flaws(*(getattr(given, name) for name in Flaws._fields))
        return Oracle(gamma, noise, given.distribution == "gumbel", coin, given.lapse, flaws)

    @property
    def slow_judge(self) -> SlowJudge | None:
        part = self.chosen.parts["judge"]
        return part if isinstance(part, SlowJudge) else None

    @property
    def in_python(self) -> bool:
        """Whether a run calls users' Python, and so cannot be one compiled program."""
        return self.external or bool(self.slow_judge) or self.problem.ground_truth.surface is None

    def setup(self, oracle: Oracle | None = None) -> Setup:
        """Another `oracle` saves calibrating it, where only the shapes matter."""
        return Setup(
            self.problem.ground_truth.surface,
            Bound(TOLD) if self.slow_judge else JUDGES.chosen(self.chosen.sections["oracle"]),
            oracle or self.oracle,
            Optimiser(self.rules, self.method, 0, self.most_iterations),
            self.chosen.sections["metric"],
        )


def _settled(split: Split, problem: Resolved, memo: Memo) -> Split:
    """The judge's section, where `tie_share` leaves no other `gamma` to tell two jobs apart."""
    given, default = split.section, OracleSettings().gamma
    require(
        not given.suite_noise or problem.settings["name"] in GUMBEL_SCALES,
        f"oracle.suite_noise is known only for {', '.join(GUMBEL_SCALES)}",
    )
    if given.tie_share is not None and given.gamma != default:
        memo.warn("oracle.tie_share replaces oracle.gamma, whose values are ignored")
        return split._replace(section=dataclasses.replace(given, gamma=default))
    if given.tie_share is None and problem.probes is not None:
        tied = np.mean(np.abs(np.diff(problem.probes)) <= given.gamma)
        if tied > _ALL_TIES:
            memo.warn(
                f"the utility of {problem.settings['name']!r} spans {np.ptp(problem.probes):.2g}, "
                f"so oracle.gamma={given.gamma:g} ties {tied:.0%} of pairs; give the threshold in "
                "the utility's units, or set oracle.tie_share"
            )
    return split


def refuse_unused(
    splits: dict[str, Split], added: Mapping[str, Any], excused: Collection[str]
) -> None:
    keys = [*added, *(f"{prefix}.{key}" for prefix in splits for key in splits[prefix].added)]
    taken, named = components.takes(splits)
    for key in keys:
        if key not in taken and not any(f"{use}.".startswith(f"{key}.") for use in excused):
            raise schema.unknown_key(key, named)


def parse(tree: Mapping[str, Any], memo: Memo, interpolated: Collection[str] = ()) -> Config:
    """Added keys must be arguments of users' parts, or be `interpolated` into other keys."""
    run, launch, seeds, added = sections.top(tree, memo)
    splits = {name: sections.split(name, tree.get(name, {}), memo) for name in schema.SECTIONS}
    section, objects, more = splits["problem"]
    problem = memo.once(
        ("resolved", id(section), run.precision),
        lambda: problems.resolve(section, objects.get("name"), more, run.precision, memo),
    )
    refuse_unused(splits, added, [*interpolated, *(f"problem.{key}" for key in problem.taken)])
    splits["oracle"] = _settled(splits["oracle"], problem, memo)
    domain = problem.ground_truth.domain
    chosen = components.assemble(splits, domain, run.precision, memo)
    if "optimiser" in chosen.parts and run.method == RunSettings().method:
        name = chosen.sections["optimiser"].name
        run = dataclasses.replace(run, method=name.replace(":", ".").rpartition(".")[2])
    return Config(run, launch, seeds, problem, chosen, *rules(run, chosen, domain))
