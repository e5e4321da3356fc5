"""The surrogates by name: the values of `model.inference`."""

from cpbo_jax.model.inference.adam import Adam
from cpbo_jax.model.inference.laplace import Laplace
from cpbo_jax.model.inference.propagation import Propagation
from cpbo_jax.model.inference.variational import Variational
from cpbo_jax.model.last_winner import LastWinner
from cpbo_jax.model.popbo.surrogate import Popbo
from cpbo_jax.model.predictions import UserSurrogate
from cpbo_jax.parts.part import Kind

SURROGATES = Kind(
    "surrogate",
    "model.inference",
    {cls.name: cls for cls in (Variational, Adam, Propagation, Laplace, Popbo, LastWinner)},
    UserSurrogate,
    ("key", "data", "settings"),
)
