"""Frozen dataclasses that JAX can trace."""

import dataclasses
from typing import TypeVar

import jax

T = TypeVar("T")


def _is_static(field: dataclasses.Field) -> bool:
    return field.metadata.get("static", field.type in (str, int, bool))


def traced(cls: type[T]) -> type[T]:
    """Register a dataclass as a pytree.

    Fields typed `str`, `int` or `bool` shape the program, so a new value compiles a new one.
    All others are traced, so a sweep over a real number compiles nothing.
    """
    fields = dataclasses.fields(cls)  # type: ignore[arg-type]
    return jax.tree_util.register_dataclass(
        cls,
        data_fields=[field.name for field in fields if not _is_static(field)],
        meta_fields=[field.name for field in fields if _is_static(field)],
    )
