"""Which policy takes each turn of a chain, and where the scouts go."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support import KEY, SQUARE, chain, method

from cpbo_jax.acquisition import policy, registry, scouting
from cpbo_jax.acquisition.policy import ChosenBy, Claim
from cpbo_jax.model import surrogates
from cpbo_jax.space.domain import Box

LINE, UNIT = jnp.linspace(0, 1, 2001)[:, None], Box(np.zeros(1), np.ones(1))


def holding(data):
    return surrogates.blank(method("cpbo").model, data)


def by(data, domain=SQUARE, name="cpbo"):
    points = jnp.zeros((len(data.points), domain.dim))
    finder = registry.chooser(KEY, method(name), domain, holding(data._replace(points=points)))
    return ChosenBy(int(finder.by(False))).name.lower()


def test_past_32_points_the_contest_takes_every_turn_that_no_scout_does():
    turns = {size: by(chain(size, 64 - size)) for size in (32, 33, 39, 40, 48)}
    assert turns == {32: "acquisition", 33: "contest", 39: "contest", 40: "gap", 48: "gap"}
    forty = chain(40, 24)
    assert by(forty, Box(np.zeros(4), np.ones(4))) == "gap"
    assert by(chain(41, 23, threshold=9.0)) == "plain"
    # Fresh pairs and options leave fewer answers than points.
    assert by(forty._replace(weight=forty.weight.at[20:].set(0.0))) == "acquisition"
    assert by(forty, name="cpbo_released") == "acquisition"


@pytest.mark.parametrize(
    ("dim", "size", "turn"), [(6, 64, "contest"), (6, 72, "gap"), (100, 120, "contest")]
)
def test_gaps_wait_for_more_points_than_the_box_has_corners(dim, size, turn):
    assert by(chain(size, 128 - size), Box(np.zeros(dim), np.ones(dim))) == turn


def targets(scout, data):
    def one(key):
        claim = scout(key, posterior, scouting.ScoutSettings(), UNIT)
        return claim.due, LINE[claim.score()(LINE, LINE[:1]).argmax(), 0]

    posterior = holding(data._replace(points=jnp.where(data.mask, 0.0, 1.0)[:, None]))
    due, found = jax.jit(jax.vmap(one))(jax.random.split(KEY, 500))
    return due[0], found


def test_a_gap_is_the_furthest_of_sixteen_uniform_points_whatever_the_padding_holds():
    _, found = targets(scouting.into_a_gap, chain(33, padding=7))
    assert stats.kstest(found, stats.beta(16, 1).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("size", "decided", "due"),
    [(3, 0, False), (5, 0, True), (6, 0, False), (9, 1, False), (21, 1, True)],
)
def test_on_a_plain_every_other_candidate_is_uniform(size, decided, due):
    data = chain(size, padding=30 - size, threshold=9.0)
    data = data._replace(answer=data.answer.at[:decided].set(1))
    claimed, found = targets(scouting.across_a_plain, data)
    assert claimed == due
    assert stats.kstest(found, "uniform").pvalue > 0.01


def test_the_first_claim_that_is_due_gives_the_score_in_every_run_of_a_batch():
    def worth(value):
        return lambda: lambda candidates, references: value * candidates

    def chosen(dues):
        claims = [
            Claim(ChosenBy.PLAIN, dues[0], worth(1.0)),
            Claim(ChosenBy.CONTEST, dues[1], worth(2.0), costly=True),
        ]
        one = jnp.ones(())
        found = policy.first_due(claims, worth(3.0), lambda score: score(one, one), one)
        return found, policy.chosen_by(claims)

    values, names = jax.vmap(chosen)(np.array([[1, 1], [1, 0], [0, 1], [0, 0]], bool))
    assert values.tolist() == [1, 1, 2, 3]
    assert names.tolist() == [ChosenBy.PLAIN] * 2 + [ChosenBy.CONTEST, ChosenBy.ACQUISITION]
