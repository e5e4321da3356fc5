"""POP-BO's published constants, which its authors set per problem from true function values."""

from typing import Any

from cpbo_jax.errors import InputError, require

_KEYS = ("popbo_lengthscale", "popbo_norm", "popbo_beta")
_PUBLISHED = {
    "branin": ((2 / 3, 2 / 3), 10.0, 10.0),
    "levy13": ((0.1, 0.1), 6.0, 1.0),
    "bukin6": ((0.1, 1 / 6), 4.0, 3.0),
    "cross_in_tray": ((0.5, 0.5), 6.0, 1.0),
}


class NotApplicable(InputError):
    """The method is not defined on this problem. A multirun skips the job, and tables show NA."""


def completed(model: dict[str, Any], problem: str | None, dim: int) -> dict[str, Any]:
    """The model's settings with every constant filled in; the user's own come first."""
    published = _PUBLISHED.get(problem or "", (None, None, None))
    values: dict[str, Any] = {
        key: model[key] or value for key, value in zip(_KEYS, published, strict=True)
    }
    if None in values.values():
        raise NotApplicable(
            f"popbo has published constants only for {', '.join(_PUBLISHED)}; elsewhere give "
            + ", ".join(f"model.{key}" for key in _KEYS)
        )
    lengthscale = tuple(values["popbo_lengthscale"])
    require(len(lengthscale) in (1, dim), f"model.popbo_lengthscale needs 1 or {dim} values")
    return model | values | {"popbo_lengthscale": lengthscale}
