"""The environment, and a policy in a sweep, take the same steps."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import KEY

import cpbo_jax as cpbo
from cpbo_jax.sweep.api import make_job

STEPS = 39


def policy(key, seen, memory, pace=0.1):
    """It uses all that it is shown, and counts its steps."""
    probes = jnp.stack([seen.reference, seen.best])
    turn = 2.4 * memory[0] + 0.1 * seen.left + 0.01 * jnp.sum(seen.model.mean(probes))
    step = pace * (1 + memory[0] % 4) * jnp.array([jnp.cos(turn), jnp.sin(turn)])
    return probes.mean(0) + step, memory + 1


@jax.jit
def episode(env, key, params=None):
    def step(now, _):
        seen, state, memory = now
        action, memory = policy(key, seen, memory)
        after, state, reward, done, info = env.step_env(key, state, action, params)
        return (after, state, memory), (seen.reference, action, reward, done, info)

    seen, state = env.reset(key, params)
    return state.regret, *jax.lax.scan(step, (seen, state, jnp.zeros(1)), length=STEPS)[1]


@pytest.mark.parametrize(("strategy", "stepwise"), [("consecutive", False), ("winner", True)])
def test_an_episode_is_the_run_of_its_seed(float64, strategy, stepwise):
    env = cpbo.environment(2, STEPS + 1, "test", strategy=strategy, settings={"oracle": "person"})
    settings = {"oracle": "person", "acquisition.memory": 1, "stepwise": stepwise}
    given = {"iterations": STEPS + 1, "strategy": strategy, "policy": policy, "queries": True}
    runs = cpbo.benchmark(
        "synthetic", seeds=3, settings=settings | {"precision": "float64"}, **given
    )
    for seed, run in runs.groupby("seed"):
        first, references, actions, rewards, done, info = episode(env, jax.random.key(seed))
        np.testing.assert_allclose(np.clip(actions, 0, 1), np.stack(run.candidate[1:]), atol=1e-6)
        np.testing.assert_allclose(references, np.stack(run.reference[1:]), atol=1e-6)
        np.testing.assert_array_equal(info["answers"], np.stack(run.answers[1:]))
        np.testing.assert_allclose([first, *info["regret"]], run.inference_regret, atol=1e-6)
        np.testing.assert_allclose(rewards, -np.diff(run.inference_regret), atol=1e-6)
        assert done.tolist() == [False] * (STEPS - 1) + [True]
    assert set(runs.chosen_by) == {"uniform", f"{__name__}.policy"}


def test_a_batch_has_a_judge_each_and_starts_again_when_done():
    env, keys = cpbo.environment(2, 2), jax.random.split(KEY, 2)
    judges = jax.vmap(lambda gamma: env.default_params._replace(gamma=gamma))(jnp.array([0, 9.0]))
    reset = jax.vmap(env.reset)
    seen, state = reset(keys, judges)
    step = jax.vmap(env.step)
    after, restarted, _, done, cut, info = step(keys[::-1], state, 1 - seen.reference, judges)
    assert (done.tolist(), abs(info["answers"]).tolist()) == ([True, True], [[1], [0]])
    fresh, again = reset(keys[::-1], judges)
    np.testing.assert_allclose(after.reference, fresh.reference)
    np.testing.assert_allclose(restarted.regret, again.regret, atol=1e-3)
    assert after.left.tolist() == [1, 1]
    assert (cut.tolist(), info["final_observation"].left.tolist()) == ([False] * 2, [0, 0])
    assert (info["terminated"] == done).all() and not info["truncated"].any()


def test_mistakes_are_named():
    for make, words in [
        (lambda: cpbo.environment(2, strategy="adaptive"), "strategy"),
        (lambda: cpbo.environment(2, settings={"seeds": 3}), "seeds is no setting"),
        (lambda: cpbo.environment(2, judge=lambda key, duel, oracle: 1), "jax.numpy"),
        (lambda: make_job("branin", {"acquisition.memory": 2}), "memory would change nothing"),
        (
            lambda: make_job("branin", {"acquisition.policy": lambda k, o, m: o.best}),
            "and its memory",
        ),
        (
            lambda: make_job("branin", {"acquisition.policy": lambda k, o, m: (o.best, o.best)}),
            "as long as",
        ),
        (
            lambda: make_job("branin", {"acquisition.policy": policy, "strategy": "adaptive"}),
            "has no score",
        ),
    ]:
        with pytest.raises(cpbo.InputError, match=words):
            make()
