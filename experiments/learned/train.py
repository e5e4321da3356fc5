"""Makes the weights of `cpbo_learned`: first by imitation, and then by PPO on the final regret.

python -m experiments.learned.train [--rounds N]
"""

import argparse
import functools
import itertools
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from scipy import signal

from cpbo_jax import runtime, threads
from cpbo_jax.acquisition.learned import network
from experiments.learned.episodes import Steps, player

# Each kind of run, and its calls in a round. The dearest come first, to share the cores evenly.
COURSE = {
    (3, 63, "consecutive"): 3,
    (4, 32, "standard"): 3,
    (8, 31, "winner"): 3,
    (5, 30, "consecutive"): 10,
    (2, 30, "consecutive"): 12,
}
_LESSONS, _WIDTH, _BATCH = 12, 32, 512
_TRACE, _CLIP = 0.85, 0.2  # of generalised advantage estimation, and of PPO's ratio
_ADAM = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam())
_RANDOM = np.random.default_rng(0)


class Learner:
    """A perceptron, and the state of its descent."""

    def __init__(self, *widths: int) -> None:
        shapes = itertools.pairwise([*widths, 1])
        self.layers = [jnp.array(_RANDOM.normal(0, m**-0.5, (m + 1, n))) for m, n in shapes]
        self.moments = _ADAM.init(self.layers)

    def epoch(self, loss: Callable[..., Array], rate: float, *data: Any) -> None:
        order = _RANDOM.permutation(len(jax.tree.leaves(data)[0]))
        for rows in order[: len(order) // _BATCH * _BATCH].reshape(-1, _BATCH):
            batch = jax.tree.map(lambda x, rows=rows: x[rows], data)
            self.layers, self.moments = _descend(loss, rate, self.layers, self.moments, batch)


@functools.partial(jax.jit, static_argnums=0)
def _descend(loss: Callable, rate: float, layers: list, moments: Any, batch: tuple) -> tuple:
    change, moments = _ADAM.update(jax.grad(loss)(layers, *batch), moments)
    return jax.tree.map(lambda layer, step: layer - rate * step, layers, change), moments


def _log_chances(layers: list, steps: Steps, choices: Array) -> Array:
    scores = jax.vmap(network.scores, (None, 0, 0))(layers, steps.each, steps.run)
    return -optax.softmax_cross_entropy_with_integer_labels(scores, choices)


def _imitation(layers: list, steps: Steps) -> Array:
    return -jnp.mean(_log_chances(layers, steps, steps.lesson))


def _clipped(layers: list, steps: Steps, advantage: Array) -> Array:
    ratio = jnp.exp(_log_chances(layers, steps, steps.choice) - steps.log_chance)
    return -jnp.mean(jnp.minimum(ratio * advantage, ratio.clip(1 - _CLIP, 1 + _CLIP) * advantage))


@jax.jit
def _foreseen(layers: list, run: Array, truth: Array) -> Array:
    """The critic's guess at the final cost."""
    return 0.1 * network.perceptron(layers, jnp.concatenate([run, truth], -1))


def _surprise(layers: list, run: Array, truth: Array, target: Array) -> Array:
    return 100 * jnp.mean((_foreseen(layers, run, truth) - target) ** 2)


def _appraised(critic: Learner, steps: Steps, regrets: np.ndarray) -> tuple:
    """The steps, with each one's advantage and the critic's target.

    The cost is the regret's square root, so that neither the rare lost runs nor the nearly perfect
    ones make up all of the gradient.
    """
    foreseen = np.asarray(_foreseen(critic.layers, steps.run, steps.truth))
    rises = np.diff(foreseen, append=np.sqrt(np.abs(regrets))[:, None])
    excess = signal.lfilter([1], [1, -_TRACE], rises[:, ::-1])[:, ::-1]
    return steps, (excess.mean() - excess) / excess.std(), foreseen + excess


def _joined(trees: list) -> Any:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *trees)


def _pooled(batches: list) -> Any:
    """All steps of all episodes, on one axis."""
    return _joined([jax.tree.map(np.concatenate, batch) for batch in batches])


def _save(layers: list) -> None:
    rounded = [np.asarray(layer, float).round(4).tolist() for layer in layers]
    network.FILE.write_text(json.dumps({"version": 1, "layers": rounded}) + "\n")


def train(rounds: int, pool: ThreadPoolExecutor) -> None:
    actor, critic = Learner(22, _WIDTH, _WIDTH), Learner(29, 2 * _WIDTH, 2 * _WIDTH)
    seeds = itertools.count()

    def played(calls: dict[Callable, int]) -> list[tuple[Steps, np.ndarray]]:
        jobs = [
            [pool.submit(play, actor.layers, next(seeds)) for _ in range(count)]
            for play, count in calls.items()
        ]
        return [_joined([job.result() for job in kind]) for kind in jobs]

    pupil = player(3, 30, "consecutive", taught=True)
    for _ in range(_LESSONS):
        steps, _ = played({pupil: 12})[0]
        steps = _pooled([steps])
        for _ in range(8):
            actor.epoch(_imitation, 0.02, steps)

    actor.moments = _ADAM.init(actor.layers)
    players = {player(*kind): count for kind, count in COURSE.items()}
    for done in range(rounds):
        episodes, left = played(players), 1 - done / rounds
        steps, advantage, target = _pooled([_appraised(critic, *each) for each in episodes])
        for _ in range(2):
            critic.epoch(_surprise, 0.003 * left, steps.run, steps.truth, target)
        if done >= rounds // 40:  # until then the critic knows too little
            actor.epoch(_clipped, 0.002 * left, steps, advantage)
        regrets = " ".join(f"{np.mean(regrets):.4f}" for _, regrets in episodes)
        print(f"{done + 1} {regrets} entropy {-np.mean(steps.log_chance):.2f}", flush=True)
    _save(actor.layers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=400)
    with runtime.serial_blas(), ThreadPoolExecutor(threads.usable_cores()) as pool:
        train(parser.parse_args().rounds, pool)


if __name__ == "__main__":
    main()
