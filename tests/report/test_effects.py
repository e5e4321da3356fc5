"""`cpbo.effects` on simulated tables, whose effects are planted."""

import itertools

import numpy as np
import pandas as pd
import pytest

import cpbo_jax as cpbo
from cpbo_jax.report import effects
from cpbo_jax.report.grid import Grid

PLANTED = {"model.sigma": {0.1: 1.0, 0.3: 1.5, 1.0: 3.0}, "acquisition.greed": {0.0: 1.0, 1.0: 0.6}}
PLANTED["model.steps"] = {1: 1.0, 2: 1.0, 4: 1.0}


def table(trial, seeds=12, together=1.0, planted=PLANTED):
    """Log-normal regrets. A seed's luck is shared by all the cells of its problem."""
    generator = np.random.default_rng(trial)
    runs = pd.DataFrame(
        itertools.product(range(2), range(seeds), *planted.values()),
        columns=["problem", "seed", *planted],
    )
    luck = generator.normal(0, 0.5, (2, seeds))[runs.problem, runs.seed]
    mean = 10.0**-runs.problem * np.prod([runs[key].map(by) for key, by in planted.items()], 0)
    mean *= np.where((runs["model.sigma"] == 1) & (runs["acquisition.greed"] == 1), together, 1)
    regret = mean * np.exp(luck + generator.normal(0, 0.6, len(runs)))
    return runs.assign(method="cpbo", inference_regret=regret)


def test_a_ratio_is_the_geometric_mean_over_the_cells_that_both_values_have():
    runs = table(0)
    runs = runs[~((runs["model.sigma"] == 0.3) & (runs["model.steps"] == 2))]
    runs = runs[~((runs["model.sigma"] == 0.1) & (runs.problem == 1) & (runs["model.steps"] == 4))]
    found = cpbo.effects(runs.sample(frac=1, random_state=0)).set_index(["setting", "value"])
    assert set(found.index) == {(key, value) for key, by in PLANTED.items() for value in by}
    means = np.log(runs.groupby(["problem", *PLANTED]).inference_regret.mean())
    for (key, value), row in found.iterrows():
        gaps = (means.unstack(key)[value] - means.unstack(key)[min(PLANTED[key])]).dropna()
        assert (row.ratio, row.cells) == (pytest.approx(np.exp(gaps.mean())), len(gaps))
        assert (row.p <= 0.05) == (not row.ratio_low <= 1 <= row.ratio_high)


def test_planted_effects_are_found_and_covered_and_an_idle_setting_raises_few_alarms():
    covered, found, alarms = [], [], []
    for trial in range(150):
        rows = cpbo.effects(table(trial, seeds=9)).dropna(subset="p")
        truth = [PLANTED[key][value] for key, value in zip(rows.setting, rows.value, strict=True)]
        covered += [*((rows.ratio_low <= truth) & (truth <= rows.ratio_high))]
        idle = rows.setting == "model.steps"
        found += [*(rows.p[~idle] <= 0.05)]
        alarms.append((rows.p[idle] <= 0.05).any())
    assert np.mean(covered) >= 0.9
    assert np.mean(found) >= 0.9
    assert np.mean(alarms) <= 0.06


def test_two_settings_interact_only_where_that_was_planted():
    def first(trial, together):
        jobs = dict(iter(table(trial, 20, together).groupby(["problem", *PLANTED])))
        settings = pd.DataFrame(list(jobs), columns=["problem", *PLANTED])
        scores = [rows.set_index("seed").inference_regret for rows in jobs.values()]
        return effects.interactions(Grid(settings, settings.pop("problem"), scores, True))[0]

    assert np.mean([first(trial, 1.0).p <= 0.05 for trial in range(60)]) <= 0.1
    found = first(0, 4.0)
    assert (found.keys, found.p < 0.001) == (("acquisition.greed", "model.sigma"), True)
    np.testing.assert_allclose(found.effects, [0.6, 2.4], rtol=0.25)


def test_a_presets_values_are_no_settings_and_a_method_without_a_key_meets_all_its_values():
    ours = table(0)
    theirs = ours[ours["acquisition.greed"] == 0].assign(method="eubo", **{"model.scale": 1.0})
    theirs = theirs.assign(
        **{"acquisition.greed": np.nan}, inference_regret=2 * theirs.inference_regret
    )
    runs = pd.concat([ours.assign(**{"model.scale": 10.0}), theirs])
    found, alone = (cpbo.effects(each).set_index(["setting", "value"]) for each in (runs, ours))
    assert set(found.index.levels[0]) == {"method", *PLANTED}
    greed = "acquisition.greed", 1.0
    assert found.ratio[greed] == pytest.approx(alone.ratio[greed])
    assert found.ratio["method", "eubo"] == pytest.approx(2 / alone.ratio[greed] ** 0.5)


def test_null_is_a_value_and_a_failed_run_is_the_worst():
    runs = table(0, planted=PLANTED | {"model.lapse": {np.nan: 1.0, 0.1: 1.0}})
    runs["failed"] = (runs["model.lapse"] == 0.1) & (runs.seed < 6)
    rows = cpbo.effects(runs).query("setting == 'model.lapse'")
    assert list(rows.value) == [None, 0.1]
    assert rows.ratio.iloc[1] > 3


@pytest.mark.many_runs
def test_the_settings_of_real_runs_go_by_their_keys():
    grid = {"oracle.gamma": [0.0, 0.3], "oracle.noise": [0.0, 0.01], "model.sigma": [0.05, 0.1]}
    found = cpbo.effects(cpbo.benchmark("branin", seeds=12, grid=grid))
    assert found.groupby("setting").value.agg(list).to_dict() == grid
    assert found.query("setting == 'oracle.gamma'").ratio_low.iloc[1] > 2
