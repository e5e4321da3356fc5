"""The network that scores candidates, and the file of its weights."""

import json
from itertools import pairwise
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.acquisition.learned.features import Offer
from cpbo_jax.errors import InputError, require
from cpbo_jax.model.maths.fusing import one_kernel

SHIPPED = Path(__file__).with_name("weights.json")
FORMAT_VERSION, INPUTS = 2, 25
Layers = tuple[Array, ...]
"""A matrix for each layer, whose last row is the bias."""


@one_kernel
def _activated(sums: Array, bias: Array) -> Array:
    return jnp.tanh(sums + bias)


def perceptron(layers: Layers, inputs: Array) -> Array:
    """One number for the inputs on the last axis."""
    for layer in layers[:-1]:
        inputs = _activated(inputs @ layer[:-1], layer[-1])
    return inputs @ layers[-1][:-1, 0] + layers[-1][-1, 0]


def scores(layers: Layers, offer: Offer) -> Array:
    """What all candidates share is a part of the first layer's bias."""
    first, own = layers[0], offer.each.shape[1]
    hidden = _activated(offer.each @ first[:own], jnp.append(offer.run, 1.0) @ first[own:])
    return perceptron(layers[1:], hidden) - 1e4 * offer.barred


def save(layers: Layers, path: Path) -> None:
    rounded = [np.asarray(layer, float).round(4).tolist() for layer in layers]
    path.write_text(json.dumps({"version": FORMAT_VERSION, "layers": rounded}) + "\n")


def load(path: Path) -> tuple[np.ndarray, ...]:
    try:
        stored = json.loads(path.read_bytes())
        version, layers = stored["version"], tuple(np.array(x, float) for x in stored["layers"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot read a policy's weights from {path}: {error}") from error
    require(
        version == FORMAT_VERSION,
        f"the weights in {path} have version {version}, not {FORMAT_VERSION}; train them again",
    )
    widths = [INPUTS, *(len(layer) - 1 for layer in layers[1:] if layer.ndim), 1]
    require(
        len(layers) > 1
        and [layer.shape for layer in layers] == [(m + 1, n) for m, n in pairwise(widths)]
        and all(np.isfinite(layer).all() for layer in layers),
        f"the layers in {path} are not those of a network with {INPUTS} inputs",
    )
    return layers
