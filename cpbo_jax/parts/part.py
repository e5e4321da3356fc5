"""The base of every part, and the kinds of part among which a config chooses."""

import dataclasses
import functools
import operator
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self, dataclass_transform

from jax.tree import leaves

from cpbo_jax.parts import fields
from cpbo_jax.parts.fields import When
from cpbo_jax.pytree import traced


class Trait(NamedTuple):
    """Something that one part offers and another needs."""

    key: str  # the config key that chooses the part which must offer it
    name: str


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Part:
    """Every subclass is a frozen dataclass and a pytree. Its fields are its config keys.

    Raise a class's `version` with any change that alters its results. That renews the jobs of its
    subclasses too, and of the parts that list it in `uses`, and no others.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field]]
    version: ClassVar[int] = 1
    uses: ClassVar[tuple[type["Part"], ...]] = ()
    offers: ClassVar[tuple[Trait, ...]] = ()
    needs: ClassVar[tuple[Trait, ...]] = ()
    float64: ClassVar[bool] = False  # whether it needs that precision
    renamed: ClassVar[dict[str, str]] = {}  # the key of each field whose name is another

    def __init_subclass__(cls) -> None:
        traced(dataclasses.dataclass(frozen=True, kw_only=True)(cls))

    def check(self) -> None:
        """Raises for values that do not go together. Each field checks its own range."""

    @classmethod
    @functools.cache
    def declared(cls) -> dict[str, dataclasses.Field]:
        """The fields by their keys."""
        own = (field for field in dataclasses.fields(cls) if "internal" not in field.metadata)
        return {cls.renamed.get(field.name, field.name): field for field in own}

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return {key: _named(field.default) for key, field in cls.declared().items()}

    @classmethod
    def parsed(cls, prefix: str, given: Mapping[str, Any]) -> Self:
        """From values by key, each converted to its field's type and checked."""
        declared = cls.declared()
        values = {key: fields.parsed(prefix + key, declared[key], v) for key, v in given.items()}
        return cls(**{declared[key].name: value for key, value in values.items()})

    @classmethod
    def revisions(cls) -> int:
        """How often its results have changed."""
        own = sum(vars(base).get("version", 1) - 1 for base in cls.__mro__)
        return own + sum(other.revisions() for other in cls.uses)

    def idle(self) -> dict[str, When]:
        """The keys that do not act at these values, each with what it would need."""
        needs = {key: field.metadata.get("when") for key, field in self.declared().items()}
        return {key: when for key, when in needs.items() if when and not when.holds(self)}

    def values(self) -> dict[str, Any]:
        """By key, without those that were emptied for being idle. A part within is its name."""
        found = {key: _named(getattr(self, field.name)) for key, field in self.declared().items()}
        idle = self.idle()
        return {key: value for key, value in found.items() if value is not None or key not in idle}

    def digest(self) -> str | None:
        """Of what it has read from files, which a job's id holds beside its values."""
        return None

    def within(self) -> dict[str, Any]:
        """The parts that it holds, by their keys."""
        held = {key: getattr(self, field.name) for key, field in self.declared().items()}
        return {key: value for key, value in held.items() if isinstance(value, Part)}

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """With these values by key, unchecked."""
        return dataclasses.replace(self, **{self.declared()[k].name: v for k, v in values.items()})

    def in_range(self) -> Any:
        """Whether its real numbers pass their checks, for traced ones, which cannot raise."""
        reals = [field for field in self.declared().values() if "in_range" in field.metadata]
        held = (f.metadata["in_range"](v) for f in reals for v in leaves(getattr(self, f.name)))
        return functools.reduce(operator.and_, held, True)


class Named(Part):
    """One of several among which a config chooses. A subclass with a `name` is a built-in one."""

    name: str = ""


def _named(value: Any) -> Any:
    return value.name if isinstance(value, Named) else value


def _descendants(cls: type[Named]) -> Iterator[type[Named]]:
    for child in cls.__subclasses__():
        yield child
        yield from _descendants(child)


def built_in(base: type[Named]) -> dict[str, Any]:
    """The classes below this one that the package has defined so far, by name."""
    ours = (cls for cls in _descendants(base) if cls.__module__.startswith("cpbo_jax."))
    return {cls.name: cls for cls in ours if vars(cls).get("name")}


@dataclasses.dataclass(frozen=True, eq=False)
class Kind:
    """A kind of part: the key that chooses one, the built-in ones, and the way in for others."""

    noun: str
    key: str
    built_in: dict[Any, Any]  # the classes by name
    own: Any = None  # the class that holds a user's function
    protocol: tuple[str, ...] = ()  # the names of that function's positional arguments

    @property
    def prefix(self) -> str:
        return self.key.partition(".")[0]

    @property
    def chooser(self) -> str:
        """The key within its section."""
        return self.key.partition(".")[2]
