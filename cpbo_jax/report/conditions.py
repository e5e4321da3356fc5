"""What a method meets: the judge, the prices and the length of a run."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from cpbo_jax.simulation.constants import GRADE_STEP

_ORACLE = (
    "gamma",
    "tie_share",
    "distribution",
    "noise",
    "error_rate",
    "suite_noise",
    "coin",
    "name",
)
_RICHER = {
    "oracle.grades": (3, "{} grades"),
    "oracle.grade_step": (GRADE_STEP, "{} apart"),
    "oracle.reserved": (0, "a share of {} using no outer grade"),
    "oracle.panel": (1, "a panel of {}"),
    "oracle.careless": (0, "one with lapse rate {}"),
}
FLAWS = {
    "oracle.lapse": "lapse rate",
    "oracle.order_bias": "order bias",
    "oracle.pull": "pull",
    "oracle.fading": "fading",
    "oracle.tiring": "tiring",
    "oracle.weber": "Weber fraction",
    "oracle.drift": "drift",
    "oracle.spread": "spread",
    "oracle.lapse_spread": "lapse spread",
    "oracle.order_bias_spread": "order bias spread",
}

_SYMBOLS = {
    "oracle.gamma": "γ_true",
    "oracle.noise": "σ_true",
    "model.gamma": "γ",
    "model.sigma": "σ",
    "model.gamma_multiple": "γ / γ_true †",
    "model.sigma_multiple": "σ / σ_true †",
    "model.learn_gamma": "learning γ",
    "model.learn_sigma": "learning σ",
    "strategy.name": "strategy",
}
_PHRASES = {
    r"model\.learn_(σ|γ)=False": r"\1 fixed",
    r"model\.learn_(σ|γ)=True": r"\1 learned",
    r"model\.(σ|γ)_multiple=([^,)]+)": r"\1 ×\2 †",
    r"\b(model|acquisition|strategy)\.(?=\w+=)": "",
}
TRUTH = "† This model is told the judge's true σ or γ, so it is an ablation and no real method."


def symbol(key: str, units: bool = False) -> str:
    """A key's name for readers."""
    own = units and key in ("model.sigma", "model.gamma")
    return _SYMBOLS.get(key, key) + ", in the model's units" * own


def short(arm: str) -> str:
    """An arm's name with its settings in few words, as in "cpbo (σ fixed, σ=0.16)"."""
    for word, letter in (("sigma", "σ"), ("gamma", "γ")):
        arm = re.sub(rf"(model\.(?:learn_)?){word}(?=(_multiple)?=)", rf"\1{letter}", arm)
    for pattern, words in _PHRASES.items():
        arm = re.sub(pattern, words, arm)
    return arm


def shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def flaws(given: Mapping[str, Any]) -> list[str]:
    return [f"{words} {shown(given[key])}" for key, words in FLAWS.items() if given.get(key)]


def describe(condition: Iterable[tuple[str, Any]]) -> str:
    """A condition, or a part of one, in words."""
    given, parts = dict(condition), []
    if given.get("oracle.tie_share") is not None:
        parts.append(f"{100 * given['oracle.tie_share']:.10g}% ties")
    elif given.get("oracle.gamma") is not None:
        parts.append(f"γ_true = {shown(given['oracle.gamma'])}")
    if given.get("oracle.error_rate"):
        parts.append(f"Gumbel noise at error rate {shown(given['oracle.error_rate'])}")
    if given.get("oracle.suite_noise"):
        parts.append("the suite's Gumbel noise")
    if given.get("oracle.noise"):
        parts.append(f"{given['oracle.distribution']} noise {shown(given['oracle.noise'])}")
    for key, (usual, words) in _RICHER.items():
        parts += [words.format(shown(given[key]))] if given.get(key, usual) != usual else []
    parts += flaws(given)
    if given.get("oracle.coin"):
        parts.append("a coin for ties")
    if given.get("oracle.name", "thurstone") != "thurstone":
        name = given["oracle.name"]
        parts.append("recorded answers" if name == "recorded" else f"judge {name}")
    added = [key for key in given if key.startswith("oracle.") and key[7:] not in _ORACLE]
    parts += [f"{key[7:]} = {shown(given[key])}" for key in added if key not in FLAWS | _RICHER]
    prices = {f"c_{n[0]}": given.get(f"cost.{n}") for n in ("production", "evaluation")}
    retrieval = given.get("cost.retrieval")
    if given.get("budget") or retrieval or set(prices.values()) - {1, None}:
        parts += [f"{name} = {shown(price)}" for name, price in prices.items() if price is not None]
    if retrieval:
        parts.append(f"c_r = {shown(retrieval)}")
    if given.get("budget"):
        parts.append(f"budget {shown(given['budget'])}")
    if given.get("iterations"):
        parts.append(f"{given['iterations']} iterations")
    if given.get("iterations_per_dim"):
        parts.append(f"{given['iterations_per_dim']} × dim iterations")
    if given.get("initial", 1) > 1:
        parts.append(f"the first {given['initial']} uniform")
    if given.get("initial_per_dim"):
        parts.append(f"after {given['initial_per_dim']} × dim uniform")
    return ", ".join(parts)
