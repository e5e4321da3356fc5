"""Duelling Thompson sampling (González et al.): a draw's maximiser, in its least sure duel."""

from jax import Array

from cpbo_jax.acquisition.baselines.muc import muc
from cpbo_jax.acquisition.protocol import Acquisition, Method, Scores
from cpbo_jax.model import pathwise
from cpbo_jax.model.posterior import Posterior


def dts(key: Array, posterior: Posterior, method: Method) -> Scores:
    return Scores(muc(key, posterior, method).score, pathwise.draw(key, posterior))


DTS = Acquisition(dts, version=1, needs=pathwise.NEEDS)
