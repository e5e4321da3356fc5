"""`method=optuna`: a preferential study of optuna-dashboard, with its `PreferentialGPSampler`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import optuna
from optuna_dashboard.preferential import create_study
from optuna_dashboard.preferential.samplers.gp import PreferentialGPSampler


class Adapter:
    """A study proposes without regard to the reference, and only knows which trials won."""

    ties = False

    def __init__(self, bounds: Sequence[tuple[float, float]], seed: int) -> None:
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        ranges = (optuna.distributions.FloatDistribution(*each) for each in bounds)
        self.space: Any = {f"x{index}": each for index, each in enumerate(ranges)}
        self.study = create_study(n_generate=2, sampler=PreferentialGPSampler(seed=seed))
        self.trials: list[tuple[tuple[float, ...], Any]] = []  # of the points that were shown

    def _proposed(self) -> list[float]:
        proposed = self.study.ask(self.space).params
        return [proposed[name] for name in self.space]

    def _added(self, point: np.ndarray) -> Any:
        """The point that was shown may not be the one proposed, so it is a trial of its own."""
        given = dict(zip(self.space, point.tolist(), strict=True))
        trial = optuna.trial.create_trial(params=given, distributions=self.space, value=0.0)
        self.study.add_trial(trial)
        self.trials.append((tuple(point), self.study.get_trials(deepcopy=False)[-1]))
        return self.trials[-1][1]

    def ask(self, reference: np.ndarray | None) -> Any:
        return [self._proposed(), self._proposed()] if reference is None else self._proposed()

    def tell(self, candidate: np.ndarray, reference: np.ndarray, answer: int) -> None:
        earlier = dict(self.trials).get(tuple(reference)) or self._added(reference)
        self.study.report_preference(*[self._added(candidate), earlier][::answer])

    def best(self) -> list[float]:
        """The latest of the study's best trials, which are those that won and never lost."""
        latest = max(self.study.best_trials, key=lambda trial: trial.number)
        return [latest.params[name] for name in self.space]
