"""A judge in plain Python is asked once for each comparison, ever."""

import json
import signal

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import process

import cpbo_jax as cpbo
from cpbo_jax.sweep.api import make_job

SMALL = {"method": "random", "seeds": 2, "iterations": 5, "queries": True}
RIG = """
import os, pathlib, signal
import numpy as np

generator = np.random.default_rng()

def judge(key, duel, oracle):
    calls = pathlib.Path("calls")
    if len(calls.read_text()) == 7 and not os.path.exists("killed"):
        open("killed", "w").close()
        os.kill(os.getpid(), signal.SIGKILL)
    answer = generator.integers(-1, 2)
    calls.write_text(calls.read_text() + str(answer + 1))
    return answer
"""


def test_one_call_for_each_comparison_across_a_dry_run_a_kill_and_a_rerun(tmp_path):
    (tmp_path / "rig.py").write_text(RIG)
    (calls := tmp_path / "calls").touch()
    given = "sweep", "oracle.name=rig.judge", "method=random", "seeds=2", "iterations=5"
    assert process(*given, "--dry-run", cwd=tmp_path).returncode == 0
    assert calls.read_text() == ""
    assert process(*given, cwd=tmp_path).returncode == -signal.SIGKILL
    with next(tmp_path.glob("out/runs/*/answers-000001.jsonl")).open("a") as file:
        file.write('\n{"format_version": 1, "itera')
    assert process(*given, cwd=tmp_path).returncode == 0
    stored = np.concatenate(cpbo.load_results(tmp_path / "out", queries=True).answers.tolist())
    assert calls.read_text() == "".join(map(str, stored + 1))
    assert len(stored) == 10


class Counting:
    def __init__(self, threshold=0.04, fails_at=None):
        self.threshold, self.calls, self.fails_at = threshold, [], fails_at

    def __call__(self, key, duel, oracle):
        if len(self.calls) == self.fails_at:
            self.fails_at = None
            raise ConnectionError("the rig is away")
        self.calls.append(seen := float(duel.difference + 0.1 * jax.random.normal(key)))
        return (seen > self.threshold) - (seen < -self.threshold)


def in_jax(key, duel, oracle):
    seen = duel.difference + 0.1 * jax.random.normal(key)
    return jnp.where(abs(seen) <= 0.04, 0, jnp.sign(seen))


def test_a_judge_that_keeps_state_resumes_after_its_error(tmp_path):
    judge = Counting(fails_at=3)
    with pytest.raises(cpbo.InputError, match="raised ConnectionError: the rig is away"):
        cpbo.benchmark(judge=judge, out=tmp_path, **SMALL)
    jobs = [cpbo.benchmark(judge=judge, out=tmp_path, **SMALL).job[0] for _ in range(2)]
    assert (len(judge.calls), jobs[0]) == (10, jobs[1])
    judge.threshold = 0.1
    assert cpbo.benchmark(judge=judge, out=tmp_path, **SMALL).job[0] != jobs[0]

    path = next(tmp_path.glob(f"runs/*{jobs[0]}/answers-*"))
    path.write_text(json.dumps({"format_version": 2}))
    for stored in path.parent.glob("seeds-*"):
        stored.unlink()
    with pytest.raises(cpbo.InputError, match="has format 2"):
        cpbo.benchmark(judge=Counting(fails_at=3), out=tmp_path, **SMALL)


class Wanderer:
    def __init__(self, bounds, seed):
        self.draw = lambda count, g=np.random.default_rng(seed): g.uniform(0, 5, (count, 2))  # noqa: B008

    def ask(self, reference):
        return self.draw(2) if reference is None else self.draw(1)[0]

    def tell(self, candidate, reference, answer):
        pass

    def best(self):
        return [3, 3]


@pytest.mark.parametrize(
    "more", [{}, {"method": None, "optimiser": Wanderer, "strategy": "multiple"}]
)
def test_it_answers_as_its_twin_in_jax_does_with_flaws_around_it(more):
    flaws = {"oracle.lapse": 0.3, "oracle.pull": 0.5, "oracle.fading": 0.1}
    judge, given = Counting(), SMALL | more | {"iterations": 12, "settings": flaws}
    slow, quick = (cpbo.benchmark(judge=each, **given) for each in (judge, in_jax))
    answers = [np.concatenate(runs.answers.tolist()) for runs in (slow, quick)]
    np.testing.assert_array_equal(*answers)
    assert len(judge.calls) == len(answers[0])


def test_which_judges_run_on_the_host():
    calls = []

    def behind_a_callback(key, duel, oracle):
        return jax.pure_callback(calls.append, jax.ShapeDtypeStruct((), jnp.int32), duel.difference)

    def branching(key, duel, oracle):
        return 1 if jnp.sign(duel.difference) > 0 else -1

    def prompting(key, duel, oracle):
        return len(f"{jnp.round(duel.candidate)}") % 2

    def formatting(key, duel, oracle):
        return len(f"{jnp.sum(duel.candidate):.2f}") % 2

    judges = in_jax, behind_a_callback, branching, prompting, formatting
    slow = [bool(make_job("branin", {"oracle.name": j}).config.slow_judge) for j in judges]
    assert (slow, calls) == ([False, True, True, True, True], [])


def test_what_it_cannot_use_or_must_not_say_is_refused():
    with pytest.raises(cpbo.InputError, match=r"oracle.noise would change nothing"):
        cpbo.benchmark(judge=Counting(), noise=0.1, **SMALL)
    for answer in ("better", True, 2, None, [1]):
        with pytest.raises(cpbo.InputError, match=r"must return \+1, 0 or -1, but returned"):
            cpbo.benchmark(judge=lambda key, duel, oracle, a=answer: a, **SMALL)
