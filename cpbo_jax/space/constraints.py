"""Linear constraints as text. They are parsed, and never evaluated as code."""

import ast
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpbo_jax.errors import InputError, require, unknown
from cpbo_jax.space import limits
from cpbo_jax.space.parameter import Parameter, numbers_of

_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "−": "-", "×": "*", "·": "*", "\n": " "})
_ALLOWED = "it may hold numbers, parameters, + - * / and brackets, and must be linear"


class Row(NamedTuple):
    """`weights` · values is at most `bound`, below it if `strict`, or equals it if `equal`."""

    weights: np.ndarray
    bound: float
    equal: bool
    strict: bool
    text: str


def _tree(text: str, names: Sequence[str]) -> ast.expr:
    """A name may hold any character, so each is first replaced by `_<index>`."""
    order = sorted(range(len(names)), key=lambda index: -len(names[index]))
    known = "|".join(f"({re.escape(names[index])})" for index in order)
    require(not re.search(r"(?<!\w)_\d", re.sub(known, "x", text)), _ALLOWED)
    pattern = re.compile(rf"(?<![\w.])(?:{known})(?!\w)", re.IGNORECASE)
    text = pattern.sub(lambda found: f"_{order[(found.lastindex or 1) - 1]}", text)
    require("#" not in text, _ALLOWED)
    try:
        plain = re.sub(r"(?<![<>=!])=(?!=)", "==", text.translate(_SIGNS))
        return ast.parse(plain.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError("it cannot be read; write it like oil <= 0.2 * flour") from error


def _linear(node: ast.expr, names: Sequence[str]) -> np.ndarray:
    """A weight for each parameter, and then the constant."""
    basis = np.eye(len(names) + 1)
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            require(abs(value) < 1e100, "a number in it is too large")
            return float(value) * basis[-1]
        case ast.Name(id=name):
            if not re.fullmatch(r"_\d+", name):
                raise unknown("parameter", name, names)
            return basis[int(name[1:])]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
            return _linear(node.operand, names) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(op=operator):
            left, right = _linear(node.left, names), _linear(node.right, names)
            match operator:
                case ast.Add():
                    return left + right
                case ast.Sub():
                    return left - right
                case ast.Mult() if not left[:-1].any():
                    return left[-1] * right
                case ast.Mult() if not right[:-1].any():
                    return left * right[-1]
                case ast.Div() if not right[:-1].any():
                    require(right[-1], "it divides by zero")
                    return left / right[-1]
    raise InputError(_ALLOWED)


def _rows(text: str, parameters: Sequence[Parameter]) -> list[Row]:
    names = [parameter.name for parameter in parameters]
    tree, rows = _tree(text, names), []
    if not isinstance(tree, ast.Compare):
        raise InputError("it needs <=, >= or == between two sums")
    sides = [_linear(side, names) for side in (tree.left, *tree.comparators)]
    for left, relation, right in zip(sides, tree.ops, sides[1:], strict=False):
        known = isinstance(relation, ast.Eq | ast.Lt | ast.LtE | ast.Gt | ast.GtE)
        require(known, "it needs <=, >= or == between two sums")
        gap = right - left if isinstance(relation, ast.Gt | ast.GtE) else left - right
        require(np.isfinite(gap).all(), "a number in it is too large")
        for index in np.flatnonzero(gap[:-1]).tolist():
            values = numbers_of(parameters[index])
            require(values, f"{names[index]} is no number")
            if len(set(values)) == 1:  # a fixed parameter is a constant
                gap[-1], gap[index] = gap[-1] + gap[index] * values[0], 0.0
        require(gap[:-1].any(), "it depends on no parameter that can vary")
        strict = isinstance(relation, ast.Lt | ast.Gt)
        rows.append(Row(gap[:-1], -gap[-1], isinstance(relation, ast.Eq), strict, text))
    return rows


def texts(given: object) -> tuple[str, ...]:
    listed = [given] if isinstance(given, str) else given
    if not isinstance(listed, list | tuple) or not all(isinstance(text, str) for text in listed):
        raise InputError('constraints must be a list of texts, like ["flour + water == 100"]')
    require(len(listed) <= limits.CONSTRAINTS, f"the limit is {limits.CONSTRAINTS} constraints")
    longest = max(map(len, listed), default=0)
    require(longest <= limits.CONSTRAINT, f"a constraint's limit is {limits.CONSTRAINT} characters")
    return tuple(text.strip() for text in listed)


def parse(constraints: Sequence[str], parameters: Sequence[Parameter]) -> list[Row]:
    rows = []
    for text in constraints:
        try:
            with np.errstate(all="ignore"):
                rows += _rows(text, parameters)
        except (InputError, RecursionError) as error:
            raise InputError(f"the constraint {text!r}: {error}") from error
    return rows
