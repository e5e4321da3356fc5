"""Makes the weights of `cpbo_learned` by PPO, to lower the regret wherever a run is stopped.

python -m experiments.learned.train [--rounds N] [--course MODULE:NAME] [--out FOLDER]

The same command resumes from the last round that FOLDER holds, and leaves weights.json there.
"""

import argparse
import functools
import itertools
import pickle
import pkgutil
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from cpbo_jax import files, runtime, threads
from cpbo_jax.acquisition.learned import network
from cpbo_jax.acquisition.learned.features import Mix
from experiments.learned.episodes import Choices, Kind, Steps, player

_TOLD = 30  # numbers, to the critic
_LESSONS = 6  # rounds at the start, in which the policy copies a rule and the critic watches
_BATCH, _RATE = 512, 0.002
_TRACE, _CLIP = 0.85, 0.2  # of generalised advantage estimation, and of PPO's ratio
_EARLIEST, _IMPATIENCE = 10, 0.6  # after answer n, from the first, a user stops with chance 0.6 / n
_ADAM = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam())


class Learner(NamedTuple):
    """A perceptron, and the state of its descent."""

    layers: network.Layers
    moments: Any

    @classmethod
    def new(cls, random: np.random.Generator, *widths: int) -> "Learner":
        shapes = list(itertools.pairwise([*widths, 1]))
        layers = tuple(jnp.array(random.normal(0, m**-0.5 / 2, (m + 1, n))) for m, n in shapes)
        return cls(layers, _ADAM.init(layers))

    def epoch(
        self, random: np.random.Generator, loss: Callable, rate: float, *data: Any
    ) -> "Learner":
        count, learner = len(jax.tree.leaves(data)[0]), self
        for rows in np.resize(random.permutation(count), (max(count // _BATCH, 1), _BATCH)):
            batch = jax.tree.map(lambda x, rows=rows: x[rows], data)
            learner = _descend(loss, rate, learner, batch)
        return learner


@functools.partial(jax.jit, static_argnums=0)
def _descend(loss: Callable, rate: float, learner: Learner, batch: tuple) -> Learner:
    change, moments = _ADAM.update(jax.grad(loss)(learner.layers, *batch), learner.moments)
    return Learner(jax.tree.map(lambda x, step: x - rate * step, learner.layers, change), moments)


def _imitation(layers: network.Layers, made: Choices) -> Array:
    """Of a plain rule: ask what settles most, of a candidate that may well be the best."""
    scores, each = jax.vmap(network.scores, (None, 0))(layers, made.offer), made.offer.each
    rule = 2 * (each[..., 0] + each[..., 1]) + 5 * each[..., 2] - 1e4 * made.offer.barred
    return jnp.mean(optax.softmax_cross_entropy(scores, jax.nn.softmax(rule)))


def _clipped(layers: network.Layers, made: Choices, advantage: Array) -> Array:
    scores = jax.vmap(network.scores, (None, 0))(layers, made.offer)
    surprise = optax.softmax_cross_entropy_with_integer_labels(scores, made.choice)
    ratio = jnp.exp(-surprise - made.log_chance)
    return -jnp.mean(jnp.minimum(ratio * advantage, ratio.clip(1 - _CLIP, 1 + _CLIP) * advantage))


@jax.jit
def _foreseen(layers: network.Layers, truth: Array) -> Array:
    """The critic's guess at the cost when the user stops."""
    return 0.2 * jax.nn.softplus(network.perceptron(layers, truth))


def _error(layers: network.Layers, truth: Array, target: Array) -> Array:
    return 100 * jnp.mean((_foreseen(layers, truth) - target) ** 2)


def _appraised(critic: Learner, steps: Steps) -> tuple[tuple, tuple]:
    """The choices with their advantages, and what the critic was told with its targets.

    The cost is the regret's square root, so that neither the rare lost runs nor the nearly perfect
    ones make up all of the gradient. The critic alone knows where an episode ends.
    """
    episodes, length = steps.regret.shape
    answers = np.arange(length) + 2
    stops = np.where(answers >= _EARLIEST, _IMPATIENCE / answers, 0.0)
    stops[-1] = 1.0
    left = np.broadcast_to(np.log((length + 2 - answers) / answers) / 2, steps.regret.shape)
    truth = np.dstack([steps.truth, left.astype(np.float32)])
    foreseen, costs = np.asarray(_foreseen(critic.layers, truth)), np.sqrt(steps.regret)
    target, later = np.empty_like(foreseen), np.zeros(episodes)
    for now in reversed(range(length)):
        target[:, now] = stops[now] * costs[:, now] + (1 - stops[now]) * later
        later = _TRACE * target[:, now] + (1 - _TRACE) * foreseen[:, now]
    gain = foreseen - target
    advantage = np.broadcast_to(
        ((gain - gain.mean()) / gain.std())[..., None], steps.choices.choice.shape
    )
    return (
        jax.tree.map(lambda x: x.reshape(-1, *x.shape[3:]), (steps.choices, advantage)),
        (truth.reshape(-1, _TOLD), target.ravel()),
    )


def train(
    course: Sequence[Kind],
    rounds: int,
    out: Path,
    seed: int = 0,
    width: int = 64,
    mix: Mix = Mix(),  # noqa: B008
) -> Path:
    """Returns the file of weights. Each round's draws follow from the seed and its number."""
    random, saved = np.random.default_rng(seed), out / "training.pickle"
    actor = Learner.new(random, network.INPUTS, width, width)
    done, critic = 0, Learner.new(random, _TOLD, 64, 64)
    if saved.exists():
        done, actor, critic = pickle.loads(saved.read_bytes())
        actor, critic = Learner(*actor), Learner(*critic)
    out.mkdir(parents=True, exist_ok=True)
    players = [player(kind, mix) for kind in course]
    with runtime.serial_blas(), ThreadPoolExecutor(threads.usable_cores()) as pool:
        for now in range(done, rounds):
            random, started = np.random.default_rng([seed, now]), time.monotonic()
            keys = jax.random.split(jax.random.fold_in(jax.random.key(seed), now), len(players))
            jobs = [pool.submit(p, actor.layers, k) for p, k in zip(players, keys, strict=True)]
            played, left = [job.result() for job in jobs], 1 - now / rounds
            appraised = [_appraised(critic, steps) for steps in played]
            (made, advantage), told = jax.tree.map(lambda *x: np.concatenate(x), *appraised)
            for _ in range(8 if now < _LESSONS else 2):
                critic = critic.epoch(random, _error, 0.003 * left, *told)
                if now < _LESSONS:
                    actor = actor.epoch(random, _imitation, 0.01, made)
                else:
                    actor = actor.epoch(random, _clipped, _RATE * left, made, advantage)
            network.save(actor.layers, out / network.SHIPPED.name)
            state = now + 1, tuple(actor), tuple(critic)
            files.write_atomically(saved, pickle.dumps(jax.device_get(state)))
            regrets = " ".join(f"{steps.regret[:, -1].mean():.4f}" for steps in played)
            entropy, seconds = -np.mean(made.log_chance), time.monotonic() - started
            print(f"{now + 1} {regrets} entropy {entropy:.2f}, {seconds:.1f} s", flush=True)
    return out / network.SHIPPED.name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=500)
    parser.add_argument("--course", default="experiments.learned.course:COURSE")
    parser.add_argument("--out", type=Path, default=Path("out/policy"))
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    print(train(pkgutil.resolve_name(given.course), given.rounds, given.out, given.seed))


if __name__ == "__main__":
    main()
