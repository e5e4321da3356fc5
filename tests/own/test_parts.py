import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from support import assert_refused, process

import cpbo_jax as cpbo
from cpbo_jax.sweep import api, plan


def ucb(key, posterior, method, beta=1.0):
    return lambda candidates, references: beta * posterior.mean(candidates)


def raising(key, posterior, method):
    raise KeyError("oops")


class Stray:
    def __init__(self, bounds, seed):
        self.ask = self.best = lambda *_: [99.0, 0.0]
        self.tell = lambda *_: None


@pytest.mark.parametrize(
    ("part", "words"),
    [
        ({"acquisition": lambda k, p, m: lambda c, r: 1.0}, r"acquisition .*shape \(\)"),
        ({"acquisition": lambda k, p, m: 1.0}, "acquisition .*must return score"),
        ({"acquisition": lambda k, p, m: lambda c, r: c[:, 0] * np.nan}, "acquisition .*NaN"),
        ({"acquisition": lambda k, p, m: lambda c, r: np.sum(np.array(c), 1)}, "acquisition "),
        ({"acquisition": raising}, "raising .*KeyError"),
        ({"kernel": lambda a, b, scale: jnp.sum(a - b)}, "kernel .*symmetric"),
        ({"kernel": lambda a, b, scale: a * b}, "kernel .*shape"),
        ({"surrogate": lambda k, data, s: data.points}, "surrogate .*NamedTuple"),
        ({"strategy": lambda k, context: 3}, "strategy .*context.against"),
        ({"strategy": lambda k, context: context.against(k, 500)}, "strategy .*never produced"),
        ({"judge": lambda k, duel, o: duel.difference}, r"judge .*\+1, 0 or -1"),
        ({"judge": lambda k, duel, o: jnp.greater(duel.difference, 0)}, "judge .*True or False"),
        ({"metric": lambda k, evidence: evidence.mean}, "metric .*shape"),
        ({"optimiser": Stray}, "Stray returned .* outside the bounds"),
        ({"optimiser": lambda bounds, seed: 1}, "optimiser .*no method ask"),
        ({"acquisition": ucb, "settings": {"acquisition.bta": 1}}, "did you mean acquisition.beta"),
    ],
)
def test_a_part_that_misbehaves_is_named_in_one_line(part, words):
    with pytest.raises(cpbo.InputError, match=words) as error:
        cpbo.benchmark("branin", seeds=1, iterations=3, **part)
    assert "\n" not in str(error.value)


def test_the_command_names_the_shape_in_one_line(tmp_path):
    (tmp_path / "mine.py").write_text("def f(key, posterior, method):\n    return lambda c, r: 1.0")
    assert_refused(process("sweep", "acquisition.name=mine.f", cwd=tmp_path), "mine.f", "shape ()")


def test_real_arguments_share_one_program():
    cells = [{"acquisition.name": ucb, "acquisition.beta": beta} for beta in (1, 2.5, -3)]
    whole = plan.make(api._tree("branin", cell) for cell in cells)
    assert len(whole.jobs) == 3
    assert len(plan.groups(whole.work(stored=False))) == 1


def test_a_users_copy_of_built_in_parts_gives_their_runs():
    def judge(key, duel, oracle):
        return jnp.sign(duel.difference) * (abs(duel.difference) > oracle.gamma)

    def strategy(key, context):
        return context.against(key, context.data.size - 1)

    def top(key, evidence):
        return {"top": jnp.nanmax(evidence.produced)}

    built_in = cpbo.benchmark("branin", "random", 2, 9)
    own = cpbo.benchmark("branin", "random", 2, 9, judge=judge, strategy=strategy, metric=top)
    columns = ["simple_regret", "cost", "gamma_hat"]
    pd.testing.assert_frame_equal(own[columns], built_in[columns], rtol=1e-3)
    np.testing.assert_allclose(own.top.dropna(), own.best_utility[own.iteration == 9], rtol=1e-6)


def test_an_outside_optimiser_meets_the_same_start_and_judge():
    class Replay:
        def __init__(self, bounds, seed):
            self.script = iter(ours[ours.seed == seed].candidate[1:])
            self.ask = lambda reference: next(self.script)
            self.tell, self.best = lambda *_: None, lambda: [0.0, 0.0]

    given = {"seeds": [3, 8], "iterations": 12, "noise": 0.1, "queries": True}
    ours = cpbo.benchmark("branin", "random", **given)
    theirs = cpbo.benchmark("branin", optimiser=Replay, **given)
    assert list(theirs.seed.unique()) == [3, 8]
    np.testing.assert_array_equal(np.stack(theirs.answers), np.stack(ours.answers))
    np.testing.assert_allclose(theirs.simple_regret, ours.simple_regret, atol=1e-5)
    assert (theirs.method == "Replay").all()


def test_an_initial_design_is_the_same_for_every_judge_and_then_ends():
    first, second = (
        np.stack(cpbo.benchmark("branin", "eubo", 1, 9, g, initial=6, queries=True).candidate)
        for g in (0.0, 0.3)
    )
    assert list((first == second).all(1)) == [True] * 6 + [False] * 3
    assert len(np.unique(first[:6, 0])) == 6


def test_a_frame_gives_the_regret_figure(capsys):
    runs = cpbo.benchmark(seeds=3, grid={"oracle.gamma": [0.01, 0.1]}, progress=True)
    assert "6/6" in capsys.readouterr().err
    drawn = [line.get_ydata()[-1] for line in cpbo.plot_regret(runs).axes[0].lines]
    means = runs[runs.iteration == 30].groupby("job").inference_regret.mean()
    np.testing.assert_allclose(sorted(drawn), sorted(means), rtol=1e-6)
    assert not jax.config.jax_enable_x64
