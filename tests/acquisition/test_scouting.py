"""No information is above log 3, so a higher score is a scout's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support import KEY, chain, fit, method, probes

from cpbo_jax.acquisition import max_value, mes, scouting

GRID = probes(300)


@jax.jit
def scored(chosen, posterior):
    score = mes.acquisition(KEY, posterior, chosen)(GRID, posterior.data.points[-1:])
    bins, centre = max_value.maximum_bins(jax.random.split(KEY)[0], posterior, chosen.acquisition)
    return score, bins.values, *centre.centred(posterior, posterior.project(GRID))


@pytest.fixture(scope="module")
def strip():
    """The method, and its posterior after a chain that never left the square's first fifth."""
    chosen, data = method("cpbo", steps=50), chain(40, threshold=0.01)
    return chosen, fit(chosen.model, data._replace(points=data.points * jnp.array([0.2, 1])))


def test_a_long_chain_looks_for_a_higher_peak_once_the_maximum_is_known_to_a_jnd(strip):
    chosen, unsure = strip
    span = np.ptp(scored(chosen, unsure)[1])

    def with_jnd(clear, **data):
        judge = unsure.judge._replace(threshold=0.41 * clear, noise=0.6 * clear / 2**0.5)
        return unsure._replace(judge=judge, data=unsure.data._replace(**data))

    score, bins, mean, variance = scored(chosen, with_jnd(span))
    chances = stats.norm.sf(bins[-1] + 1.01 * span, mean, np.sqrt(variance))
    assert score.max() > np.log(3)
    assert chances[score.argmax()] == pytest.approx(chances.max(), rel=0.05)
    fewer_answers = unsure.data.weight.at[20:].set(0.0)
    for posterior in (
        with_jnd(0.9 * span),
        with_jnd(span, size=jnp.int32(39)),
        with_jnd(span, weight=fewer_answers),
    ):
        assert scored(chosen, posterior)[0].max() < np.log(3)


def test_under_a_sharp_judge_two_candidates_in_sixteen_go_where_the_chain_has_not_been(strip):
    chosen, posterior = strip
    sharp = posterior._replace(judge=posterior.judge._replace(noise=posterior.judge.threshold / 2))

    def at(size, given=sharp):
        return given._replace(data=given.data._replace(size=jnp.int32(size)))

    scores = {size: scored(chosen, at(size))[0] for size in range(30, 41)}
    assert [size for size, score in scores.items() if score.max() > np.log(3)] == [33]
    assert GRID[scores[33].argmax(), 0] > 0.7

    def turns(dim):
        data = chain(70)
        given = sharp._replace(data=data._replace(points=jnp.zeros((70, dim))))
        return [size for size in range(34, 71) if scouting.is_turn(8, at(size, given))]

    assert turns(3) == [48, 49, 64, 65]
    assert turns(4) == [40, 48, 56, 64]


def test_a_gap_is_the_furthest_of_sixteen_uniform_points_whatever_the_padding_holds(strip):
    data, line = chain(33, padding=7), jnp.linspace(0, 1, 2001)[:, None]
    data = data._replace(points=jnp.where(data.mask, 0.0, 1.0)[:, None])
    posterior = strip[1]._replace(data=data, judge=strip[1].judge._replace(noise=0.0))
    bonus = jax.jit(
        jax.vmap(lambda key: scouting.for_a_higher_peak(key, 8, posterior, line, jnp.zeros(2001)))
    )(jax.random.split(KEY, 500))
    assert stats.kstest(line[bonus.argmax(1), 0], stats.beta(16, 1).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("size", "decided", "due"),
    [(3, 0, False), (5, 0, True), (6, 0, False), (9, 1, False), (21, 1, True)],
)
def test_on_a_plain_every_other_candidate_is_uniform(size, decided, due):
    data = chain(size, padding=30 - size, threshold=9.0)
    data = data._replace(answer=data.answer.at[:decided].set(1))
    line = jnp.linspace(0, 1, 2001)[:, None]
    bonus = jax.vmap(lambda key: scouting.across_a_plain(key, data, line))(
        jax.random.split(KEY, 500)
    )
    if due:
        assert stats.kstest(line[bonus.argmax(1), 0], "uniform").pvalue > 0.01
        assert bonus.max(1).min() > np.log(3)
    else:
        assert not bonus.any()
