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


def test_a_long_chain_looks_for_a_higher_peak_once_the_maximum_is_known_to_a_jnd():
    chosen, data = method("cpbo", steps=50), chain(40, threshold=0.01)
    unsure = fit(chosen.model, data._replace(points=data.points * jnp.array([0.2, 1])))
    span = np.ptp(scored(chosen, unsure)[1])

    def with_jnd(threshold, **data):
        judge = unsure.judge._replace(threshold=threshold, noise=0.01 * threshold)
        return unsure._replace(judge=judge, data=unsure.data._replace(**data))

    score, bins, mean, variance = scored(chosen, with_jnd(span))
    chances = stats.norm.sf(bins[-1] + span * (1 + 0.01 * 2**0.5), mean, np.sqrt(variance))
    assert score.max() > np.log(3)
    assert chances[score.argmax()] == pytest.approx(chances.max(), rel=0.05)
    fewer_answers = unsure.data.weight.at[20:].set(0.0)
    for posterior in (
        with_jnd(0.9 * span),
        with_jnd(span, size=jnp.int32(39)),
        with_jnd(span, weight=fewer_answers),
    ):
        assert scored(chosen, posterior)[0].max() < np.log(3)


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
