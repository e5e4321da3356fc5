"""The acquisitions by name: the values of `acquisition.name`."""

from jax import Array

from cpbo_jax.acquisition import (
    bald,
    choose,
    eubo,
    explore,
    hallucination,
    knowledge_gradient,
    mes,
    optimism,
)
from cpbo_jax.acquisition.protocol import Acquisition, Method, Score, Scorer
from cpbo_jax.errors import require
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.parts.own import blamed, shaped
from cpbo_jax.parts.part import Kind
from cpbo_jax.parts.settings import Section, combined, declared
from cpbo_jax.space.domain import Domain


def _indifferent(key: Array, posterior: Posterior, method: Method) -> Score:
    return lambda candidates, references: 0 * candidates[:, 0]


def _guard(call: Scorer, label: str, key: Array, posterior: Posterior, method: Method) -> Score:
    score = call(key, posterior, method)
    found = f"an array of shape {score.shape}" if hasattr(score, "shape") else repr(score)[:40]
    require(
        callable(score), f"{label} must return score(candidates, references), but returned {found}"
    )

    def checked(candidates: Array, references: Array) -> Array:
        with blamed(label):
            values = score(candidates, references)
        return shaped(label, values, (len(candidates),), "a score per candidate").astype(float)

    return checked


ACQUISITIONS = Kind(
    "acquisition",
    "acquisition.name",
    {
        "mes": mes.MES,
        "explore": explore.EXPLORE,
        "explore_ranking": explore.EXPLORE_RANKING,
        "bald": bald.BALD,
        "eubo": eubo.EUBO,
        "qeubo": eubo.QEUBO,
        "knowledge_gradient": knowledge_gradient.KNOWLEDGE_GRADIENT,
        "hallucination": hallucination.HALLUCINATION,
        "optimism": optimism.OPTIMISM,
        "random": Acquisition(
            _indifferent, needs=(), uses=(choose.UNIFORM,), search=choose.UNIFORM
        ),
    },
    ("key", "posterior", "method"),
    Acquisition(_guard),
)


@declared
class _Choice(Section):
    name: str = "mes"  # a built-in name, or the import path of your own function


AcquisitionSettings = combined(
    "AcquisitionSettings",
    [_Choice, *(part.settings for part in ACQUISITIONS.built_in.values()), choose.SearchSettings],
)
"""The `acquisition.*` keys. The defaults are those of `cpbo`."""


def chooser(key: Array, method: Method, domain: Domain, posterior: Posterior) -> choose.Chooser:
    chosen = ACQUISITIONS.chosen(method.acquisition)
    search = chosen.part.search or choose.SEARCHES.chosen(method.acquisition).part
    score = chosen(key, posterior, method)
    return choose.Chooser(search, method.acquisition, domain, posterior, score)
