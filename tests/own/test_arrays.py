"""Arrays as the arguments of a user's part, such as the weights of a learned acquisition."""

import jax
import jax.numpy as jnp
import numpy as np
from support import KEY

import cpbo_jax as cpbo
from cpbo_jax.sweep import api, plan

TARGETS = np.array([[0.2, 0.7], [0.9, 0.4]])


def towards(key, posterior, method, w):
    target = w["target"] if isinstance(w, dict) else w
    return lambda candidates, references: -jnp.sum((candidates - target) ** 2, 1)


def second_query(settings):
    optimiser = cpbo.optimiser([(0, 1)] * 2, "eubo", settings=settings)
    state = optimiser.init(KEY)
    return optimiser.ask(KEY, optimiser.tell(KEY, state, optimiser.ask(KEY, state), 1)).candidate


def test_weights_may_be_traced_whether_they_are_given_or_closed_over():
    def asked(w):
        def closed(key, posterior, method):
            return towards(key, posterior, method, w)

        given = {"acquisition.name": towards, "acquisition.w": {"target": w, "unused": [w[0]]}}
        return second_query(given), second_query({"acquisition.name": closed})

    for found in jax.jit(jax.vmap(asked))(TARGETS):
        np.testing.assert_allclose(found, TARGETS, atol=0.03)


def test_concrete_weights_share_one_program_and_each_is_a_job_of_its_own(tmp_path):
    # The large arrays print alike, as NumPy leaves out their middles.
    large = [{"target": TARGETS[0], "rest": np.eye(1, 2001, at)} for at in (900, 901)]
    for weights in (list(TARGETS), large):
        cells = ({"acquisition.name": towards, "acquisition.w": w} for w in weights)
        whole = plan.make(api._tree("branin", cell) for cell in cells)
        assert len(whole.jobs) == 2
        assert len(plan.groups(whole.work(stored=False))) == 1

    given = {"acquisition": towards, "settings": {"stepwise": True}, "queries": True}
    runs = cpbo.benchmark(
        "branin", "eubo", 1, 2, grid={"acquisition.w": TARGETS}, out=tmp_path, **given
    )
    low, high = np.transpose(cpbo.problem("branin").bounds)
    for _, run in runs[runs.iteration == 2].iterrows():
        np.testing.assert_allclose(
            (run.candidate - low) / (high - low), run["acquisition.w"], atol=0.03
        )
