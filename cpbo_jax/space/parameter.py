"""One named parameter, in its own units."""

import math
import numbers
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from cpbo_jax.errors import InputError, require, require_choice
from cpbo_jax.space.limits import BEYOND

Value = float | int | str
_KEYS = ("low", "high", "step", "integer", "log", "choices", "unit")
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_RESOLUTION = 1e-4  # of a continuous parameter, as a share of its range


def folded(text: object) -> str:
    """Text as it is matched: without regard to case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).casefold().split())


def _decimal(number: float) -> Decimal:
    return Decimal(repr(number))


def tidy(number: float) -> float | int:
    return int(number) if number == int(number) and abs(number) < 1e15 else float(number)


def as_number(what: str, given: Any) -> float:
    try:
        usable = isinstance(given, numbers.Real | str) and not isinstance(given, bool)
        number = (
            float(given.replace("−", "-") if isinstance(given, str) else given)
            if usable
            else math.nan
        )
    except (ValueError, OverflowError):
        number = math.nan
    require(abs(number) < 1e300, f"{what} must be a finite number, not {given!r}")
    return tidy(number)


@dataclass(frozen=True)
class Numeric:
    name: str
    low: float
    high: float
    step: float | None = None
    log: bool = False
    unit: str = ""

    @property
    def steps(self) -> int:
        """How many steps fit above `low`."""
        span = _decimal(self.high) - _decimal(self.low)
        return int(span / _decimal(self.step) + Decimal("1e-9")) if self.step else 0

    @property
    def width(self) -> float:
        """A fixed parameter has its own size in place of a range, to measure what was used."""
        return self.high - self.low or abs(self.low) or 1.0

    def resolution(self, value: float) -> float:
        """The last digit that `at` gives near a value, without steps."""
        rate = max(value, self.low) * math.log(self.high / self.low) if self.log else self.width
        return 10.0 ** math.floor(math.log10(_RESOLUTION * rate))

    def position(self, value: Value) -> float:
        """0 at `low` and 1 at `high`."""
        if self.log:
            return math.log(float(value) / self.low) / math.log(self.high / self.low)
        return (float(value) - self.low) / self.width

    def at(self, position: float) -> Value:
        """The allowed value nearest a position, in few digits."""
        if self.low == self.high:
            return self.low
        position = min(max(float(position), 0.0), 1.0)
        rate = math.log(self.high / self.low) if self.log else self.high - self.low
        raw = self.low * math.exp(position * rate) if self.log else self.low + position * rate
        if self.step:
            count = min(max(round((raw - self.low) / self.step), 0), self.steps)
            value = min(float(_decimal(self.low) + count * _decimal(self.step)), self.high)
            return int(value) if self.low % 1 == 0 and self.step % 1 == 0 else float(value)
        digits = -round(math.log10(self.resolution(raw)))
        return float(min(max(round(raw, digits), self.low), self.high)) + 0.0  # never -0.0

    def accept(self, given: Any) -> Value:
        """A value that was really used. The range and the steps limit proposals only."""
        value = as_number(self.name, given)
        require(value > 0 or not self.log, f"{self.name} = {value} is not on its log scale")
        require(
            -BEYOND <= self.position(value) <= 1 + BEYOND,
            f"{self.name} = {value} is outside its range, {self.low} to {self.high}, by over "
            f"{BEYOND} times its width; if that is no slip, widen the range first",
        )
        return value

    def allows(self, value: Value) -> bool:
        return self.low <= float(value) <= self.high and (
            not self.step or self.at(self.position(value)) == value
        )

    def specification(self) -> dict[str, Any]:
        optional = {"step": self.step, "log": self.log, "unit": self.unit}
        return {"low": self.low, "high": self.high} | {k: v for k, v in optional.items() if v}


@dataclass(frozen=True)
class Categorical:
    name: str
    choices: tuple[Value, ...]
    unit: str = ""

    def at(self, position: float) -> Value:
        return self.choices[min(int(position * len(self.choices)), len(self.choices) - 1)]

    def accept(self, given: Any) -> Value:
        if given in self.choices:
            return self.choices[self.choices.index(given)]
        for choice in self.choices:
            if folded(given) == folded(choice):
                return choice
        listed = ", ".join(map(str, self.choices[:30])) + ", ..." * (len(self.choices) > 30)
        raise InputError(f"{self.name} = {given!r} is not among its choices, {listed}")

    def allows(self, value: Value) -> bool:
        return value in self.choices

    def specification(self) -> dict[str, Any]:
        return {"choices": list(self.choices)} | ({"unit": self.unit} if self.unit else {})


Parameter = Numeric | Categorical


def numbers_of(p: Parameter) -> tuple[Value, ...]:
    """The ends of a range, or choices that are all numbers. Other choices have none."""
    values = (p.low, p.high) if isinstance(p, Numeric) else p.choices
    return () if any(isinstance(value, str | bool) for value in values) else values


def _flag(what: str, given: Any) -> bool:
    require(folded(given) in _TRUTHS, f"{what} must be true or false, not {given!r}")
    return _TRUTHS[folded(given)]


def _categorical(name: str, given: Any, unit: str) -> Categorical:
    require(
        isinstance(given, list | tuple) and len(given) >= 1,
        f"{name}: choices must be a list of values",
    )
    choices = tuple(
        choice.strip()
        if isinstance(choice, str)
        else choice
        if isinstance(choice, bool)
        else as_number(f"{name}: a choice that is not text", choice)
        for choice in given
    )
    require("" not in choices, f"{name}: a choice is empty")
    distinct = len(set(map(folded, choices))) == len(set(choices)) == len(choices)
    require(distinct, f"{name}: two choices are the same, or differ only in case")
    return Categorical(name, choices, unit)


def parse(name: str, specification: Any) -> Parameter:
    require(
        isinstance(specification, Mapping),
        f"{name}: expected low and high, or choices, as in {{low: 0, high: 1}}",
    )
    given = {folded(key): value for key, value in specification.items()}
    require(len(given) == len(specification), f"{name}: a key is given twice")
    for key in given:
        require_choice(f"key of {name}", key, _KEYS)
        require(given[key] != "" or key == "unit", f"{name}: {key} has no value")
    given = {key: value for key, value in given.items() if value is not None}
    unit = str(given.pop("unit", "")).strip()
    if "choices" in given:
        require(len(given) == 1, f"{name}: choices cannot be combined with a range")
        return _categorical(name, given["choices"], unit)

    require("low" in given and "high" in given, f"{name}: needs both low and high, or choices")
    low, high = (as_number(f"{name}: {key}", given[key]) for key in ("low", "high"))
    if low == high:
        return Numeric(name, low, high, unit=unit)
    require(low < high, f"{name}: low ({low}) must be below high ({high})")
    require(
        high - low > 1e-11 * max(abs(low), abs(high), 1e-200),
        f"{name}: low and high are too close to tell apart",
    )
    log = _flag(f"{name}: log", given.get("log", False))
    require(low > 0 or not log, f"{name}: a log scale needs low above 0, not {low}")
    integer = _flag(f"{name}: integer", given.get("integer", False))
    step = as_number(f"{name}: step", given["step"]) if "step" in given else 1 if integer else None
    parameter = Numeric(name, low, high, step, log, unit)
    if step is not None:
        require(
            step > 0 and parameter.steps >= 1,
            f"{name}: step must be above 0 and at most high − low, not {step}",
        )
        require(
            not integer or (low % 1 == 0 and step % 1 == 0),
            f"{name}: an integer needs a whole low and step",
        )
    return parameter
