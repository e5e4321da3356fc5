"""A composed configuration, parsed once into typed objects."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cpbo_jax.acquisition.protocol import Method
from cpbo_jax.config import components, presets, problems, scope, sections, usage
from cpbo_jax.config.components import Components
from cpbo_jax.config.problems import Resolved
from cpbo_jax.config.schema import LaunchSettings, RunSettings
from cpbo_jax.config.usage import Usage
from cpbo_jax.errors import require
from cpbo_jax.loop.optimiser import Optimiser
from cpbo_jax.loop.proposal import MAX_ITERATIONS
from cpbo_jax.loop.rules import COARSE, Rules
from cpbo_jax.model.comparisons import PICKS
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.plugins.slow_judges import SlowJudge
from cpbo_jax.simulation import calibration
from cpbo_jax.simulation.constants import GUMBEL_DEVIATION
from cpbo_jax.simulation.flaws import Flaws
from cpbo_jax.simulation.oracle import Oracle, OracleSettings, Told
from cpbo_jax.simulation.rivals import Rival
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


def method(
    chosen: Components, problem: str | None, domain: Domain, judge: Sequence[float] = ()
) -> Method:
    """Raises NotApplicable if it is not defined on the problem. `judge` is for `informed`."""
    model = chosen.method.model
    if model.uses_truth:
        require(judge, "multiples of the judge's σ and γ need the simulated judge of a sweep")
        model = model.informed(*judge)
    return dataclasses.replace(chosen.method, model=model.completed(problem, domain))


@dataclasses.dataclass(frozen=True, eq=False)
class Config:
    run: RunSettings
    launch: LaunchSettings
    seeds: range | tuple[int, ...]
    problem: Resolved
    chosen: Components
    usage: Usage
    rules: Rules
    most_iterations: int

    @property
    def external(self) -> bool:
        return self.chosen.external

    @property
    def sizes(self) -> tuple[int, ...]:
        bound = self.chosen.method.model.most_inducing(self.rules.domain.dim)
        if bound and self.run.padding == "single":
            return (32 * math.ceil(self.rules.most_points(self.most_iterations) / 32),)
        sizes = self.rules.sizes(self.most_iterations, bound)
        if bound and self.run.padding == "coarse":
            return (*(size for size in sizes[:-1] if size in COARSE), sizes[-1])
        return sizes

    @functools.cached_property
    def method(self) -> Method:
        if isinstance(rival := self.chosen.sections["optimiser"], Rival):
            rival.require_plays(self.rules.strategy)
        given = self.problem.settings
        standard = "fingerprint" not in given and not given["variant"]
        judge = self._shares if self.chosen.method.model.uses_truth else ()
        return method(self.chosen, given["name"] if standard else None, self.rules.domain, judge)

    @functools.cached_property
    def _calibrated(self) -> tuple[float, float]:
        """The judge's threshold and noise."""
        given, ground_truth = self.chosen.sections["oracle"], self.problem.ground_truth
        gamma, noise = given.gamma, given.noise
        if given.tie_share is not None:
            gamma = calibration.threshold_for(ground_truth, given.tie_share)
        if given.error_rate is not None:
            noise = calibration.gumbel_scale_for(ground_truth, given.error_rate)
        if given.suite_noise:
            noise = GUMBEL_SCALES[self.problem.settings["name"]]
        return gamma, noise

    @property
    def _shares(self) -> tuple[float, float]:
        """The threshold and the noise's deviation, over the utility's range."""
        for name, key in (("gamma", "gamma"), ("sigma", "noise")):
            unknown = self.chosen.method.model.knows(name) and key in self.chosen.unknown
            require(not unknown, f"model.{name}_multiple needs a judge that has an oracle.{key}")
        (gamma, noise), span = self._calibrated, calibration.span(self.problem.ground_truth)
        gumbel = self.chosen.sections["oracle"].distribution == "gumbel"
        return gamma / span, noise * (GUMBEL_DEVIATION if gumbel else 1) / span

    @functools.cached_property
    def oracle(self) -> Oracle:
        given, (gamma, noise) = self.chosen.sections["oracle"], self._calibrated
        coin = given.coin or not self.method.model.ties
        flaws = Flaws(*(getattr(given, name) for name in Flaws._fields))
        richer = given.grades, given.grade_step, given.reserved, given.careless
        gumbel = given.distribution == "gumbel"
        return Oracle(gamma, noise, gumbel, coin, given.lapse, flaws, *richer)

    @property
    def slow_judge(self) -> SlowJudge | None:
        part = self.chosen.sections["oracle"].answerer
        return part if isinstance(part, SlowJudge) else None

    @property
    def in_python(self) -> bool:
        """Whether a run calls users' Python, and so cannot be one compiled program."""
        return self.external or bool(self.slow_judge) or self.problem.ground_truth.surface is None

    def setup(self, oracle: Oracle | None = None) -> Setup:
        """Another `oracle` saves calibrating it, where only the shapes matter."""
        return Setup(
            self.problem.ground_truth.surface,
            Told() if self.slow_judge else self.chosen.sections["oracle"].answerer,
            oracle or self.oracle,
            Optimiser(self.rules, self.method, 0, self.most_iterations),
            self.chosen.sections["metric"],
        )


def _check_judge(given: OracleSettings, problem: Resolved, memo: Memo) -> None:
    require(
        not given.suite_noise or problem.settings["name"] in GUMBEL_SCALES,
        f"oracle.suite_noise is known only for {', '.join(GUMBEL_SCALES)}",
    )
    if given.tie_share is None and problem.probes is not None:
        tied = np.mean(np.abs(np.diff(problem.probes)) <= given.gamma)
        if tied > _ALL_TIES:
            memo.warn(
                f"the utility of {problem.settings['name']!r} spans {np.ptp(problem.probes):.2g}, "
                f"so oracle.gamma={given.gamma:g} ties {tied:.0%} of pairs; give the threshold in "
                "the utility's units, or set oracle.tie_share"
            )


def parse(tree: Mapping[str, Any], memo: Memo) -> Config:
    """Keys that do not act are left out. `usage` says which, for the caller to refuse."""
    run, launch, seeds, outer = scope.scope(tree, memo)
    problem, of_problem = problems.resolve(tree.get("problem", {}), run.precision, memo)
    truth, asked = problem.ground_truth, tree.get("oracle", {})
    domain: Any = truth.domain
    if recorded := getattr(domain, "shares", None) is not None:
        tree = {**tree, "oracle": {"grades": domain.shares.shape[1]}}
    feedback = sections.build("oracle", tree.get("oracle", {}), memo).part.feedback(truth.crashes)
    chosen = components.build(tree, run.precision, memo, feedback)
    chosen = components.tried(chosen, domain, run.precision, memo)
    if recorded:
        picks = PICKS in chosen.sections["strategy"].needs
        require(not picks, "recorded answers are about pairs, so no judge can pick among options")
        chosen = components.judged_by_record(chosen, domain, asked)
    else:
        _check_judge(chosen.sections["oracle"], problem, memo)
    used = outer | of_problem | chosen.usage | {"method": None}
    if chosen.external and tree.get("method", run.method) in presets.names("method"):
        name = chosen.sections["optimiser"].name
        if tree.get("method", RunSettings.method) not in (RunSettings.method, name):
            used["method"] = usage.idle("method", f"optimiser.name={name} takes its place", True)
        short = name.replace(":", ".").rpartition(".")[2]
        run = dataclasses.replace(run, method=launch.label or short)
    return Config(run, launch, seeds, problem, chosen, used, *rules(run, chosen, domain))
