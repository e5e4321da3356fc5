"""The simulated judges: the values of `oracle.name`."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logit, ndtri
from jaxtyping import Float, Int

from cpbo_jax.errors import Broken, require
from cpbo_jax.loop.keys import Purpose, derive, judgment_draws, tossed
from cpbo_jax.model.comparisons import BETTER, PICKS, SAME, WORSE
from cpbo_jax.model.feedback import MOST_JUDGES, Feedback, require_grades
from cpbo_jax.model.maths import normal
from cpbo_jax.model.maths.fusing import one_kernel
from cpbo_jax.parts.fields import When, choice, count, internal, key, real
from cpbo_jax.parts.part import Kind, Named
from cpbo_jax.parts.user import UserPart, shaped
from cpbo_jax.simulation import flaws
from cpbo_jax.simulation.constants import GAMMA, GRADE_STEP
from cpbo_jax.simulation.flaws import Flaws, FlawSettings, Samples
from cpbo_jax.space.domain import Domain


class Oracle(NamedTuple):
    """The settings after calibration. Every field is traced, so none compiles a new program."""

    gamma: Array | float
    noise: Array | float = 0.0  # on each utility: a normal's deviation or a Gumbel's scale
    gumbel: Array | bool = False
    coin: Array | bool = False  # toss a fair coin in place of a tie
    lapse: Array | float = 0.0  # the chance of a uniformly random answer
    flaws: Flaws = Flaws()
    grades: Array | int = 3
    grade_step: Array | float = GRADE_STEP  # from each threshold to the next
    reserved: Array | float = 0.0  # the chance that a person never uses the outer grades
    careless: Array | float = 0.0  # the least lapse rate of a panel's first member


class Duel(NamedTuple):
    """One comparison, with its points in the problem's units."""

    difference: Float[Array, ""]  # the candidate's true utility less the reference's
    candidate_utility: Float[Array, ""]
    reference_utility: Float[Array, ""]
    candidate: Float[Array, " width"]
    reference: Float[Array, " width"]
    iteration: Int[Array, ""]  # from 0


class Questions(NamedTuple):
    """What a judge on the host is asked in one iteration: an entry for each reference."""

    keys: Any  # as their data
    duels: Duel
    oracle: Oracle
    wanted: Any


class Untraced(Broken):
    """Under a trace a judge gave a plain number, which would then answer every duel."""


def classify(difference: Array, threshold: Array | float) -> Array:
    answer = jnp.where(jnp.abs(difference) <= threshold, SAME, jnp.sign(difference))
    return answer.astype(jnp.int32)


def _with_lapses(key: Array, oracle: Oracle, answers: Array) -> Array:
    attention = judgment_draws(key, len(answers))[2]
    drawn = jnp.floor(oracle.grades * attention / jnp.maximum(oracle.lapse, 1e-9)).astype(jnp.int32)
    careless = jnp.minimum(drawn, oracle.grades - 1) - oracle.grades // 2
    return jnp.where(attention < oracle.lapse, careless, answers)


@one_kernel
def thurstone(key: Array, oracle: Oracle, differences: Array) -> Array:
    rank = judgment_draws(key, len(differences))[0]
    # The difference of two Gumbel draws is logistic.
    error = oracle.noise * jnp.where(oracle.gumbel, logit(rank), 2**0.5 * ndtri(rank))
    seen = differences + error
    beyond = jnp.ceil((jnp.abs(seen) - oracle.gamma) / oracle.grade_step)
    strength = jnp.clip(beyond, 1, oracle.grades // 2).astype(jnp.int32)
    return _with_lapses(key, oracle, strength * classify(seen, oracle.gamma))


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


def _separately(key: Array, duels: Duel, oracle: Oracle) -> tuple[Array, Duel, Oracle]:
    """A user's judge takes one duel, with a key of its own. Lapses are added afterwards."""
    keys = jax.random.split(jax.random.fold_in(key, 1), len(duels.difference))
    return keys, duels, oracle._replace(lapse=0 * oracle.lapse)


class Answerer(Named):
    """The rule by which a judge answers. Flaws and lapses are added around it."""

    def __call__(self, key: Array, duels: Duel, oracle: Oracle) -> Array:
        """An answer for each duel."""
        raise NotImplementedError


class Thurstone(Answerer):
    name: str = "thurstone"
    offers = (PICKS,)

    def __call__(self, key: Array, duels: Duel, oracle: Oracle) -> Array:
        return thurstone(key, oracle, duels.difference)


class UserJudge(UserPart, Answerer):
    def __call__(self, key: Array, duels: Duel, oracle: Oracle) -> Array:
        answers = jax.vmap(self._one, (0, 0, None))(*_separately(key, duels, oracle))
        return _with_lapses(key, oracle, answers)

    def _one(self, key: Array, duel: Duel, oracle: Oracle) -> Array:
        label = self.label
        if not isinstance(given := self.call(key, duel, oracle), jax.core.Tracer):
            raise Untraced(f"{label} must return +1, 0 or -1 as an array")
        answer = shaped(label, given, (), "+1, 0 or -1")
        require(answer.dtype != bool, f"{label} must return +1, 0 or -1, not True or False")
        return answer.astype(float)


class Told(Answerer):
    """Stands in a program for a judge on the host, whose answers arrive as its argument."""

    answers: Any = internal()

    def __call__(self, key: Array, duels: Duel, oracle: Oracle) -> Array:
        return _with_lapses(key, oracle, self.answers)


JUDGES = Kind(
    "judge", "oracle.name", {"thurstone": Thurstone}, UserJudge, ("key", "duel", "oracle")
)
_UNCALIBRATED = When("oracle.tie_share=null", lambda judge: judge.tie_share is None, GAMMA)
_GRADED = When("oracle.grades above 3", lambda judge: judge.grades > 3, GRADE_STEP)
_PANEL = When("an oracle.panel above 1", lambda judge: judge.panel > 1, 0.0)
_NOISY = When("noise", lambda judge: judge.noise or judge.error_rate or judge.suite_noise, "normal")


class OracleSettings(FlawSettings):
    renamed: ClassVar[dict[str, str]] = {"answerer": "name"}

    answerer: Answerer = Thurstone()  # or the import path of your own function
    gamma: float = real(GAMMA, zero=True, when=_UNCALIBRATED)
    tie_share: float | None = real(None, zero=True, most=0.999)  # sets gamma to tie this share
    distribution: str = choice("normal", ("normal", "gumbel"), when=_NOISY)
    noise: float = real(0.0, zero=True)
    error_rate: float | None = real(None, most=0.499)  # sets Gumbel noise by its errors at the top
    suite_noise: bool = False  # sets it as a qeubo problem's authors did
    coin: bool = False
    grades: int = key(3, require_grades)
    grade_step: float = real(GRADE_STEP, when=_GRADED)
    reserved: float = real(0.0, zero=True, most=1.0, when=_GRADED._replace(otherwise=0.0))
    panel: int = count(1, 1, MOST_JUDGES)  # people, who take turns
    careless: float = real(0.0, zero=True, most=1.0, when=_PANEL)

    def feedback(self, crashes: bool) -> Feedback:
        return Feedback(self.grades, self.panel if self.panel > 1 else 0, crashes)

    def check(self) -> None:
        ways = [f"oracle.{k}" for k in ("noise", "error_rate", "suite_noise") if getattr(self, k)]
        require(len(ways) < 2, f"give {' or '.join(ways[:2])}, not both")
        if ways and not self.noise:
            require(
                self.distribution == "gumbel",
                f"{ways[0]} calibrates Gumbel noise: add oracle.distribution=gumbel",
            )


@one_kernel
def with_coin(key: Array, oracle: Oracle, answers: Array) -> Array:
    return jnp.where(oracle.coin, tossed(key, answers), answers)


def person(key: Array, oracle: Oracle, dim: int, member: Any = 0) -> tuple[Oracle, Array]:
    """A judge whom the run with this key meets, and the direction in which their taste drifts."""
    given, draws = oracle.flaws, flaws.normal(derive(key, member, Purpose.PERSON), 11 + dim)
    heading, (boldness, reserve) = draws[9:-2], draws[-2:]
    gamma, noise, pull, fading, tiring, weber, drift = jnp.exp(given.spread * draws[:7])
    odds = oracle.lapse * jnp.exp(given.lapse_spread * draws[7])
    own = Flaws(
        given.order_bias + given.order_bias_spread * draws[8],
        jnp.minimum(given.pull * pull, 1.0),
        given.fading * fading,
        given.tiring * tiring,
        given.weber * weber,
        given.drift * drift,
    )
    lapse = odds / (1 + (odds - oracle.lapse))
    found = oracle._replace(
        gamma=oracle.gamma * gamma,
        noise=oracle.noise * noise,
        lapse=jnp.maximum(lapse, oracle.careless * (member == 0)),
        flaws=own,
        grades=jnp.where(normal.cdf(reserve) <= oracle.reserved, 3, oracle.grades),
        grade_step=oracle.grade_step * jnp.exp(given.spread * boldness),
    )
    return found, heading / jnp.linalg.norm(heading)


def as_perceived(key: Array, oracle: Oracle, domain: Domain, shown: Samples) -> tuple[Duel, Oracle]:
    """The duels as the run's person perceives them, and that person's settings."""
    oracle, heading = person(key, oracle, domain.dim, shown.member)
    memory_key = derive(key, shown.iteration, Purpose.MEMORY)
    utilities, differences = flaws.perceived(memory_key, oracle.flaws, heading, shown)
    points, count = domain.decode(shown.cube), len(differences)
    first = jnp.broadcast_to(points[0], points[1:].shape)
    own, when = jnp.full(count, utilities[0]), jnp.full(count, shown.iteration)
    # The noise shrinks with the differences, so that only the threshold has grown.
    oracle = oracle._replace(noise=oracle.noise / flaws.dullness(oracle.flaws, shown))
    return Duel(differences, own, utilities[1:], first, points[1:], when), oracle


def questions(
    key: Array, oracle: Oracle, domain: Domain, shown: Samples, wanted: Array
) -> Questions:
    judge_key = derive(key, shown.iteration, Purpose.ORACLE)
    keys, duels, oracle = _separately(judge_key, *as_perceived(key, oracle, domain, shown))
    return Questions(jax.random.key_data(keys), duels, oracle, wanted)


def answer(
    key: Array, judge: Answerer, oracle: Oracle, domain: Domain, shown: Samples, picks: bool = False
) -> Array:
    """An answer for each reference, in the run with this key."""
    duels, oracle = as_perceived(key, oracle, domain, shown)
    key = derive(key, shown.iteration, Purpose.ORACLE)
    if picks:
        return pick(key, oracle, duels.difference)
    return with_coin(key, oracle, judge(key, duels, oracle))
