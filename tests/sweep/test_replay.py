"""`cpbo replay`."""

import shutil

import numpy as np
import pytest
from support import FIXTURES, assert_refused
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax.sweep import replay, results


def stored(folder):
    return [job for job in results.scan([folder])[0] if job.count]


def test_a_step_shows_the_truth_and_the_model_and_score_that_the_run_had(tmp_path):
    runs = cpbo.benchmark("branin", seeds=2, iterations=12, out=tmp_path, queries=True)
    ninth, tenth = (row for _, row in runs[runs.seed == 1].iloc[8:10].iterrows())
    problem, found = cpbo.problem("branin"), replay.moment(*stored(tmp_path), 1, 9, ())
    truth, mean, score = found.surfaces.values()
    low, high = np.transpose(problem.bounds)

    def at(surface, point):
        across, up = np.rint((point - low) / (high - low) * (replay.SIDE - 1)).astype(int)
        return surface[up, across]

    corner = float(problem.utility(np.array([high[0], low[1]])))
    assert truth[0, -1] == pytest.approx(corner, abs=1e-5)
    assert at(mean, ninth.recommendation) > mean.max() - 0.02 * np.ptp(mean)
    assert at(score, tenth.candidate) > 0.9 * score.max()

    drawn = command("replay", tmp_path, "--seed", "1", "--step", "9", "--axes", "2")
    assert drawn.returncode == 0, drawn.stderr
    assert next(tmp_path.glob("replay-*-1-9.png")).read_bytes().startswith(b"\x89PNG")
    assert_refused(command("replay", tmp_path, "--step", "13"), "--step")
    assert_refused(command("replay", tmp_path, "--seed", "5"), "no run with the seed 5")
    assert_refused(command("replay", tmp_path, "--job", "eubo"), "branin-cpbo")


def test_a_run_of_the_first_release_is_drawn(tmp_path):
    job = stored(shutil.copytree(FIXTURES / "results_v1", tmp_path / "old"))[0]
    found = replay.moment(job, int(job.seeds[0]), None, ())
    assert [np.isfinite(surface).all() for surface in found.surfaces.values()] == [True] * 3
