"""Reading a part of a folder, and gathering statistics a piece at a time."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import cpbo_jax as cpbo
from cpbo_jax.report import moments

GRID = {"problem": ["branin", "levy13"], "model.sigma": [0.04, 0.08, 0.16]}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    out = tmp_path_factory.mktemp("stored")
    for seeds in ([1, 3], 4):  # so that a job has two files, with their seeds interleaved
        every = cpbo.benchmark(seeds=seeds, iterations=4, grid=GRID, out=out)
    return out, every


def test_final_rows_are_the_last_of_all_rows(stored):
    out, every = stored
    expected = every[every.iteration == 4].reset_index(drop=True)
    assert len(expected) == 24
    pd.testing.assert_frame_equal(cpbo.load_results(out, final=True), expected)
    unstored = cpbo.benchmark(seeds=4, iterations=4, grid=GRID, final=True)
    pd.testing.assert_frame_equal(unstored, expected)


def test_columns_and_settings_select_what_a_filter_of_all_rows_would(stored):
    out, every = stored
    columns = ["inference_regret", "model.sigma"]
    wanted = {"problem": "levy13", "model.sigma": [0.04, 0.16]}
    expected = every[(every.problem == "levy13") & (every.sigma != 0.08)].reset_index(drop=True)
    found = cpbo.load_results(out, columns=columns, settings=wanted)
    pd.testing.assert_frame_equal(found, expected[["job", "seed", "iteration", *columns]])


@pytest.mark.parametrize(
    "selection,message",
    [
        ({"columns": ["inference_regert"]}, "inference_regret"),
        ({"settings": {"model.sgima": 1}}, "model.sigma"),
        ({"settings": {"model.sigma": 1}}, "there is 0.04, 0.08, 0.16"),
    ],
)
def test_a_selection_of_nothing_says_what_there_is(stored, selection, message):
    with pytest.raises(cpbo.InputError, match=message):
        cpbo.load_results(stored[0], **selection)


@pytest.mark.parametrize("seed", range(5))
def test_a_curve_gathered_in_pieces_is_that_of_the_whole_table(seed):
    generator = np.random.default_rng(seed)
    runs = [
        pd.DataFrame({"cost": np.cumsum(generator.integers(1, 4, generator.integers(1, 9)))})
        .assign(seed=run, failed=False, regret=lambda rows: 1e6 + generator.random(len(rows)))
        .astype({"cost": float})
        for run in range(30)
    ]
    whole = pd.concat(runs).pivot(index="cost", columns="seed", values="regret").ffill()
    pieces = [pa.Table.from_pandas(pd.concat(runs[a:b])) for a, b in ((0, 1), (1, 12), (12, 30))]
    found = moments.curve(pieces, "regret", "cost")
    np.testing.assert_allclose(found["mean"], whole.mean(axis=1), rtol=1e-12)
    np.testing.assert_allclose(found["error"], whole.sem(axis=1).fillna(0), rtol=1e-6)
