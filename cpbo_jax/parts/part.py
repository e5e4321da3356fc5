"""Parts, and the registry of each kind of part."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import jax

from cpbo_jax.parts.settings import Section


class Trait(NamedTuple):
    """Something that one part offers and another needs."""

    key: str  # the config key that chooses the part which must offer it
    name: str


def _always(section: Any) -> bool:
    return True


@dataclass(frozen=True)
class Part:
    """A function with what the rest of the package must know about it.

    Raise `version` with any change that alters its results. That renews the jobs of this part and
    of the parts that use it, and no others: not even those whose settings turn it off.
    """

    function: Callable[..., Any]
    settings: type = Section
    version: int = 1
    uses: tuple["Part", ...] = ()
    offers: tuple[Trait, ...] = ()
    needs: tuple[Trait, ...] = ()
    checks: tuple[Callable[[Any], None], ...] = ()  # of its section, for rules that span keys
    float64: bool = False  # whether it needs that precision
    active: Callable[[Any], bool] = _always  # under these settings

    def revisions(self, sections: Collection[Section]) -> int:
        if not all(self.active(s) for s in sections if isinstance(s, self.settings)):
            return 0
        return self.version - 1 + sum(part.revisions(sections) for part in self.uses)

    def check(self, section: Any) -> None:
        for check in self.checks:
            check(section)
        for part in self.uses:
            if isinstance(section, part.settings):
                part.check(section)


P = TypeVar("P", bound=Part)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Bound(Generic[P]):
    """A part with its traced keyword arguments."""

    part: P = field(metadata={"static": True})
    arguments: dict[str, Any] = field(default_factory=dict)

    def __call__(self, *given: Any) -> Any:
        return self.part.function(*given, **self.arguments)


@dataclass(frozen=True)
class Kind(Generic[P]):
    """A kind of part: the key that chooses one, the built-in ones, and the way in for others.

    `template` is the part that a user's function becomes. Its own function is a guard,
    `guard(call, label, *arguments)`, which calls the user's and checks what it returns.
    """

    noun: str
    key: str
    built_in: dict[str, P]
    protocol: tuple[str, ...] = ()  # the names of the positional arguments
    template: P | None = None

    def named(self, name: str) -> Bound[P]:
        return Bound(self.built_in[name])

    def chosen(self, section: Section) -> Bound[P]:
        name = self.key.partition(".")[2]
        return section.own.get(name) or self.named(getattr(section, name))
