"""Two runs share a job only if they would compute the same thing."""

import functools
import re
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import python

import cpbo_jax as cpbo
from cpbo_jax.acquisition.contest import Contest
from cpbo_jax.acquisition.eubo import Eubo
from cpbo_jax.acquisition.mes import Mes
from cpbo_jax.model.inference.warm import WarmFit
from cpbo_jax.sweep.api import make_job


def job(utility, best=None):
    return make_job(cpbo.Problem("mine", utility, [(0, 1)] * 2, best), {}).identity.job


def table_lookup(table):
    return lambda x: x[0] + jnp.asarray(table)[(x[1] * 256).astype(int)]


def test_large_closed_over_arrays_are_told_apart():
    table = np.zeros(300)
    unreached = table.copy()
    unreached[-1] = 1  # no probe can see this entry
    jobs = [job(table_lookup(t)) for t in (table, table.copy(), table + 1, unreached)]
    assert jobs[0] == jobs[1]
    assert len(set(jobs)) == 3


def test_an_array_rebound_between_two_calls_gives_new_runs(tmp_path):
    held = {"peak": np.full(300, 0.2)}
    problem = cpbo.Problem("mine", lambda x: -abs(x[0] - jnp.mean(held["peak"])), [(0, 1)], 0)
    for peak in (0.2, 0.8):
        held["peak"] = np.full(300, peak)
        runs = cpbo.benchmark(problem, "random", 1, 5, out=tmp_path, queries=True)
        expected = np.abs(np.concatenate(runs.recommendation) - peak)
        np.testing.assert_allclose(runs.inference_regret, expected, atol=1e-5)


def test_callbacks_are_told_apart():
    def wrapped(function):
        def utility(x):
            shape = jax.ShapeDtypeStruct((), x.dtype)
            return jax.pure_callback(function, shape, x, vmap_method="sequential")

        return utility

    assert job(wrapped(lambda x: np.sum(x))) != job(wrapped(lambda x: np.prod(x)))


def test_a_file_that_a_utility_reads_is_seen_by_what_it_does(tmp_path):
    path = tmp_path / "peak.txt"

    def utility(x):
        return -abs(float(x[0]) - float(path.read_text()))

    jobs = []
    for peak in ("0.2", "0.2", "0.8"):
        path.write_text(peak)
        jobs.append(job(utility))
    assert jobs[0] == jobs[1] != jobs[2]


def test_a_compiled_pattern_is_read_by_its_text():
    def counting(text):
        pattern = re.compile(text)
        return job(lambda x: x[0] * bool(pattern))

    assert counting("a") == counting("a") != counting("b")


def test_an_unreadable_object_never_reuses_runs():
    class Opaque:
        def __reduce_ex__(self, protocol):
            raise TypeError

    steps = (value for value in [Opaque(), threading.Lock()])
    with pytest.warns(RuntimeWarning, match="cannot be read"):
        assert len({job(lambda x: x[0] * bool(steps)) for _ in range(2)}) == 2


def ucb(key, posterior, method, beta):
    def score(candidates, references):
        pair = posterior.pair(candidates, references)
        return pair.difference + beta * jnp.sqrt(pair.variance)

    return score


def test_a_partials_arguments_count():
    parts = [functools.partial(ucb, beta=beta) for beta in (0, 0, 50)]
    jobs = [make_job("branin", {"acquisition.name": part}).identity.job for part in parts]
    assert jobs[0] == jobs[1] != jobs[2]


def test_an_edit_to_an_imported_file_counts(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import cpbo_jax, helper\n"
        "p = cpbo_jax.Problem('p', lambda x: helper.f(x), [(0, 1)])\n"
        "print(cpbo_jax.sweep.api.make_job(p, {}).identity.job)"
    )
    jobs = []
    for limit in ("2", "2", "3.0"):  # neither limit is ever reached
        (tmp_path / "helper.py").write_text(f"def f(x):\n    return x[0].clip(0, {limit})\n")
        jobs.append(python("-Bc", "import cpbo_jax.sweep.api, mine", cwd=tmp_path).stdout)
    assert jobs[0] == jobs[1] != jobs[2] != ""


def solved(x):
    matrix = jnp.eye(2) + jax.random.uniform(jax.random.key(0), (2, 2), jnp.float32)
    return jnp.linalg.solve(matrix, x)[0]


def test_a_job_is_the_same_on_either_python_and_jax():
    """CI runs this on both. No program is lowered for an id, so the platform cannot enter it."""
    problem = make_job(cpbo.Problem("mine", solved, [(0, 1)] * 2), {"method": "cpbo_paper"})
    assert problem.identity.job == "051654e64850"


@pytest.mark.parametrize(
    ("part", "renewed"),
    [
        (Eubo, {"eubo"}),
        (Mes, {"cpbo", "cpbo_explore"}),
        (Contest, {"cpbo"}),
        (WarmFit, {"cpbo", "cpbo_explore", "eubo"}),
    ],
)
def test_a_change_to_a_part_renews_the_methods_that_hold_it(monkeypatch, part, renewed):
    def jobs():
        names = "cpbo", "cpbo_explore", "eubo", "evolution"
        return {name: make_job("branin", {"method": name}).identity.job for name in names}

    before = jobs()
    monkeypatch.setattr(part, "version", part.version + 1)
    assert {name for name, job in jobs().items() if job != before[name]} == renewed
