"""The network, and the policy that takes its best candidate.

`python -m experiments.learned.train` makes the weights. Raise `Learned`'s version with them.
"""

import functools
import json
from pathlib import Path

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.learned import features
from cpbo_jax.acquisition.policy import Policy
from cpbo_jax.acquisition.protocol import Observation
from cpbo_jax.model.maths.fusing import one_kernel
from cpbo_jax.model.surrogate import VARIANCE

FILE = Path(__file__).with_name("weights.json")
Layers = list[Array]
"""A matrix for each layer, whose last row is the bias."""


@one_kernel
def _activated(sums: Array, bias: Array) -> Array:
    return jnp.tanh(sums + bias)


def perceptron(layers: Layers, inputs: Array) -> Array:
    """One number for the inputs on the last axis."""
    for layer in layers[:-1]:
        inputs = _activated(inputs @ layer[:-1], layer[-1])
    return inputs @ layers[-1][:-1, 0] + layers[-1][-1, 0]


def scores(layers: Layers, each: Array, run: Array) -> Array:
    return perceptron(layers, jnp.hstack([each, jnp.broadcast_to(run, (len(each), len(run)))]))


@functools.cache
def _shipped() -> list[list[list[float]]]:
    return json.loads(FILE.read_bytes())["layers"]


class Learned(Policy):
    name: str = "learned"
    needs = (VARIANCE,)

    def act(self, key: Array, seen: Observation, memory: None) -> tuple[Array, None]:
        points, each, run = features.offer(key, seen)
        values = scores([jnp.array(layer) for layer in _shipped()], each, run)
        best = jnp.argmax(values)
        return jnp.where(jnp.isnan(values[best]), jnp.nan, points[best]), memory
