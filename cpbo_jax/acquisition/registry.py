"""The acquisitions by name: the values of `acquisition.name`."""

import functools
from typing import Any

import jax
from jax import Array

from cpbo_jax.acquisition import (
    bald,
    choose,
    cpbo,
    eubo,
    explore,
    hallucination,
    knowledge_gradient,
    optimism,
)
from cpbo_jax.acquisition.actor import ActorSettings
from cpbo_jax.acquisition.baselines import (
    bivariate_ei,
    dts,
    duel_ucb,
    max_min_lcb,
    mpes,
    muc,
    qei,
    thompson,
    thompson_challenge,
)
from cpbo_jax.acquisition.protocol import Acquisition, Method, Score, Scorer, Scores, as_scores
from cpbo_jax.errors import require
from cpbo_jax.miscompile import avoided
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.parts.guard import blamed, shaped
from cpbo_jax.parts.part import Kind
from cpbo_jax.parts.settings import declared
from cpbo_jax.space.domain import Domain


def _indifferent(key: Array, posterior: Posterior, method: Method) -> Score:
    return lambda candidates, references: 0 * candidates[:, 0]


def _guard(call: Scorer, label: str, key: Array, posterior: Posterior, method: Method) -> Scores:
    given: Any = call(key, posterior, method)
    score, *more = given if isinstance(given, tuple) and 1 < len(given) <= 3 else [given]
    found = f"an array of shape {given.shape}" if hasattr(given, "shape") else repr(given)[:40]
    require(
        callable(score) and all(function is None or callable(function) for function in more),
        f"{label} must return score(candidates, references), but returned {found}",
    )

    def checked(function: Any, candidates: Array, *others: Array) -> Array:
        with blamed(label):
            values = function(candidates, *others)
        return shaped(label, values, (len(candidates),), "a score per candidate").astype(float)

    return as_scores(tuple(f and avoided(functools.partial(checked, f)) for f in (score, *more)))


ACQUISITIONS = Kind(
    "acquisition",
    "acquisition.name",
    {
        "mes": cpbo.CPBO,
        "explore": explore.EXPLORE,
        "explore_ranking": explore.EXPLORE_RANKING,
        "bald": bald.BALD,
        "eubo": eubo.EUBO,
        "qeubo": eubo.QEUBO,
        "knowledge_gradient": knowledge_gradient.KNOWLEDGE_GRADIENT,
        "hallucination": hallucination.HALLUCINATION,
        "optimism": optimism.OPTIMISM,
        "thompson": thompson.THOMPSON,
        "thompson_challenge": thompson_challenge.THOMPSON_CHALLENGE,
        "muc": muc.MUC,
        "dts": dts.DTS,
        "duel_ucb": duel_ucb.DUEL_UCB,
        "bivariate_ei": bivariate_ei.BIVARIATE_EI,
        "qei": qei.QEI,
        "mpes": mpes.MPES,
        "max_min_lcb": max_min_lcb.MAX_MIN_LCB,
        "random": Acquisition(
            _indifferent, needs=(), uses=(choose.UNIFORM,), search=choose.UNIFORM
        ),
    },
    ("key", "posterior", "method"),
    Acquisition(_guard),
)


@declared
class AcquisitionSettings(
    ActorSettings, choose.SearchSettings, explore.ExploreSettings, cpbo.CpboSettings
):
    """The `acquisition.*` keys: those of every acquisition. The defaults are those of `cpbo`."""

    name: str = "mes"  # a built-in name, or the import path of your own function


def chooser(key: Array, method: Method, domain: Domain, posterior: Posterior) -> choose.Chooser:
    chosen, settings = ACQUISITIONS.chosen(method.acquisition), method.acquisition
    part, policy_key = chosen.part, jax.random.fold_in(key, 2)
    search = part.search or choose.SEARCHES.chosen(settings).part
    offers = [offer(policy_key, posterior, settings, domain) for offer in part.policies]
    claims, pairs = [c for c in offers if c], part.pairs and part.pairs(posterior, settings, domain)

    def scores() -> Scores:
        return as_scores(chosen(key, posterior, method))

    # What is made inside a branch cannot be used outside it. Otherwise once serves every search.
    made = None if any(claim.costly for claim in claims) else scores()
    return choose.Chooser(
        search, settings, domain, posterior, lambda: made or scores(), claims, pairs
    )
