"""The simulated judges: the values of `oracle.name`."""

from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logit, ndtri
from jaxtyping import Float, Int, PRNGKeyArray

from cpbo_jax.errors import require
from cpbo_jax.loop.keys import judgment_draws, tossed
from cpbo_jax.model.comparisons import BETTER, PICKS, SAME, WORSE
from cpbo_jax.parts.guard import shaped
from cpbo_jax.parts.part import Bound, Kind, Part
from cpbo_jax.parts.settings import Section, choice, declared, real


@declared
class OracleSettings(Section):
    name: str = "thurstone"  # or the import path of your own function
    gamma: float = real(0.04, zero=True)
    tie_share: float | None = real(None, zero=True, most=0.999)  # sets gamma to tie this share
    distribution: str = choice("normal", ("normal", "gumbel"))
    noise: float = real(0.0, zero=True)
    error_rate: float | None = real(None, most=0.499)  # sets Gumbel noise by its errors at the top
    suite_noise: bool = False  # sets it as a qeubo problem's authors did
    coin: bool = False
    lapse: float = real(0.0, zero=True, most=1.0)


def check(settings: OracleSettings) -> None:
    ways = [f"oracle.{k}" for k in ("noise", "error_rate", "suite_noise") if getattr(settings, k)]
    require(len(ways) < 2, f"give {' or '.join(ways[:2])}, not both")
    if ways and not settings.noise:
        require(
            settings.distribution == "gumbel",
            f"{ways[0]} calibrates Gumbel noise: add oracle.distribution=gumbel",
        )


class Oracle(NamedTuple):
    """The settings after calibration. Every field is traced, so none compiles a new program."""

    gamma: Array | float
    noise: Array | float = 0.0  # on each utility: a normal's deviation or a Gumbel's scale
    gumbel: Array | bool = False
    coin: Array | bool = False  # toss a fair coin in place of a tie
    lapse: Array | float = 0.0  # the chance of a uniformly random answer


class Duel(NamedTuple):
    """One comparison, with its points in the problem's units."""

    difference: Float[Array, ""]  # the candidate's true utility less the reference's
    candidate_utility: Float[Array, ""]
    reference_utility: Float[Array, ""]
    candidate: Float[Array, " width"]
    reference: Float[Array, " width"]
    iteration: Int[Array, ""]  # from 0


class Judgment(Protocol):
    def __call__(self, key: PRNGKeyArray, duel: Duel, oracle: Oracle, /) -> Int[Array, ""]: ...


def classify(difference: Array, threshold: Array | float) -> Array:
    answer = jnp.where(jnp.abs(difference) <= threshold, SAME, jnp.sign(difference))
    return answer.astype(jnp.int32)


def thurstone(key: Array, oracle: Oracle, differences: Array) -> Array:
    rank, _, attention = judgment_draws(key, len(differences))
    # The difference of two Gumbel draws is logistic.
    error = oracle.noise * jnp.where(oracle.gumbel, logit(rank), 2**0.5 * ndtri(rank))
    given = classify(differences + error, oracle.gamma)
    careless = jnp.floor(3 * attention / jnp.maximum(oracle.lapse, 1e-9)).astype(jnp.int32) - 1
    return jnp.where(attention < oracle.lapse, jnp.minimum(careless, BETTER), given)


def pick(key: Array, oracle: Oracle, differences: Array) -> Array:
    """The best of the candidate and its references: −1 for a reference that is picked, else +1.

    Each option has its own noise. Of those within the threshold of the top, any may be picked.
    """
    rank, coin, attention = judgment_draws(key, 1 + len(differences))
    error = oracle.noise * jnp.where(oracle.gumbel, -jnp.log(-jnp.log(rank)), ndtri(rank))
    seen = error - jnp.pad(differences, (1, 0))
    eligible = (seen >= jnp.max(seen) - oracle.gamma) | (attention[0] < oracle.lapse)
    picked = jnp.argmax(jnp.where(eligible, coin, -1.0))
    return jnp.where(jnp.arange(1, len(seen)) == picked, WORSE, BETTER)


def _thurstone(key: Array, duels: Duel, oracle: Oracle) -> Array:
    return thurstone(key, oracle, duels.difference)


def _guard(call: Judgment, label: str, key: Array, duels: Duel, oracle: Oracle) -> Array:
    """The built-in judge takes an iteration's duels together; a user's takes one."""

    def one(key: Array, duel: Duel) -> Array:
        answer = shaped(label, call(key, duel, oracle), (), "+1, 0 or -1")
        require(answer.dtype != bool, f"{label} must return +1, 0 or -1, not True or False")
        return answer.astype(float)

    return jax.vmap(one)(jax.random.split(jax.random.fold_in(key, 1), len(duels.difference)), duels)


JUDGES = Kind(
    "judge",
    "oracle.name",
    {"thurstone": Part(_thurstone, OracleSettings, version=1, offers=(PICKS,), checks=(check,))},
    ("key", "duel", "oracle"),
    Part(_guard, checks=(check,)),
)


def with_coin(key: Array, oracle: Oracle, answers: Array) -> Array:
    return jnp.where(oracle.coin, tossed(key, answers), answers)


def answer(key: Array, judge: Bound, oracle: Oracle, duels: Duel) -> Array:
    return with_coin(key, oracle, judge(key, duels, oracle))


def duels(points: Array, utilities: Array, differences: Array, iteration: Array) -> Duel:
    """The duels of the first point against each of the others."""
    count = len(differences)
    first = jnp.broadcast_to(points[0], points[1:].shape)
    own, when = jnp.full(count, utilities[0]), jnp.full(count, iteration)
    return Duel(differences, own, utilities[1:], first, points[1:], when)
