"""Several judges of one utility."""

import json

import numpy as np
import pandas as pd
import pytest
from support import KEY
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax.study.dashboard import app

LINE = {"x": {"low": 0, "high": 1}}


@pytest.fixture(scope="module")
def tasting():
    """Judge 0 is sharp, 1 hardly tells anything apart, 2 answers at random, and 3 is new."""
    generator = np.random.default_rng(0)
    first, second = np.linspace(0, 1, 12)[np.argsort(generator.random((122, 12)))[:, :2].T]
    judges, gaps = np.append(np.arange(120) % 3, [3, 3]), first - second
    answers = np.sign(gaps) * (abs(gaps) > np.where(judges == 1, 0.4, 0.1))
    answers = np.where(judges == 2, generator.integers(-1, 2, 122), answers).astype(int)
    return first[:, None], second[:, None], answers, judges


def test_each_judge_has_their_own_numbers_and_a_newcomer_the_panels(tasting):
    *data, judges = tasting
    model = cpbo.fit(KEY, [(0, 1)], *data, judges=judges)
    assert model.lapse[2] > 0.5 > 0.15 > model.lapse[np.array([0, 1, 3])].max()
    assert model.gamma[1] > 2 * model.gamma[0]
    assert model.gamma[0] / 1.5 < model.gamma[3] < model.gamma[1]
    assert model.sigma.shape == (4,)
    assert np.all(np.diff(model.mean(np.linspace(0, 1, 6)[:, None])) > 0)
    with pytest.raises(cpbo.InputError, match="each answer's judge"):
        cpbo.fit(KEY, [(0, 1)], *data, judges=judges[1:])


def test_cpbo_fit_names_the_careless_one(tasting, tmp_path):
    first, second, answers, judges = tasting
    table = {
        "a_x": first[:, 0],
        "b_x": second[:, 0],
        "result": np.array(["same", "a", "b"])[answers],
    }
    table["taster"] = np.array(["one", "two", "three", "four"])[judges]
    pd.DataFrame(table).to_csv(tmp_path / "data.csv", index=False)
    found = json.loads(command("fit", tmp_path / "data.csv", "--json").stdout)["judges"]
    assert {name for name, own in found.items() if own["lapse"] > 0.3} == {"three"}
    assert found["two"].keys() == {"gamma", "sigma", "lapse"}


def test_a_simulated_panel_takes_turns():
    settings = {"oracle.panel": 3, "oracle.careless": 1.0}
    runs = cpbo.benchmark(method="random", seeds=4, settings=settings, gamma_true=0, queries=True)
    tied = np.concatenate(runs.answers.tolist()) == 0  # only a lapse ties
    assert set(runs.iteration[tied] % 3) == {1}


def test_two_may_answer_one_pair_each_on_their_own_page(tmp_path):
    study = cpbo.Study.create(tmp_path / "study.db", LINE, initial=9, grades=5)
    client, first = app.create(study.path).test_client(), study.ask()
    study.made()

    def answer(name, word):
        pair = client.get(f"/judges/{name}/state").json["pair"]
        return client.post(f"/judges/{name}/do/answer", data={"pair": pair, "answer": word})

    assert 'value="much-worse"' in client.get("/judges/one/").text
    assert "&lt;b&gt;" in client.get("/judges/<b>/").text
    answer("one", "much-better")
    second = study.ask()
    assert [client.get(f"/judges/{n}/state").json["pair"] for n in ("One", "two")] == [
        second.id,
        first.id,
    ]
    assert answer("two", "worse").status_code == 200
    with pytest.raises(cpbo.InputError, match="no longer pending"):
        study.tell("same", pair=first.id, judge="two")
    study.tell("same", pair=first.id, judge="three")
    assert study.ask() == second
    assert study.undo(judge="two") == "sample 2 is worse than sample 1"
    rows = [(row["judge"], row["answer"], row["candidate"]) for row in study.history()]
    assert rows == [("one", "much-better", first.candidate), ("three", "same", first.candidate)]
