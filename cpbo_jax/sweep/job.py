"""A job: one setting of everything, its identity, and the seeds to run it on."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cpbo_jax.config import parse, presets, schema
from cpbo_jax.config.parse import Config
from cpbo_jax.errors import NotApplicable
from cpbo_jax.parts import settings
from cpbo_jax.plugins import arguments, loading
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.sweep.identity import Identity

CORE_VERSION = 2
"""Raise it when code that all runs share alters their results. Each part has its own version."""


@dataclass(eq=False)
class Job:
    config: Config
    identity: Identity
    seeds: Sequence[int]
    tree: dict[str, Any]  # the plain config that it was parsed from
    skipped: str | None  # why the method does not apply

    @property
    def out(self) -> str:
        return self.config.launch.out

    @property
    def label(self) -> str:
        return f"{self.config.run.method} on {self.config.problem.settings['name']}"

    def record(self) -> dict[str, Any]:
        """The config as stored files keep it, with users' objects by name."""

        def plain(value: Any) -> Any:
            if arguments.holds_arrays(value):
                return arguments.as_recorded(value)
            if isinstance(value, dict):
                return {str(key): plain(item) for key, item in value.items()}
            if isinstance(value, list | tuple | range):
                return [plain(item) for item in value]
            if isinstance(value, str | int | float | None):
                return value
            return getattr(value, "name", None) or loading.name_of(value)

        sections = self.config.chosen.sections
        typed = {name: settings.view(section) for name, section in sections.items()}
        typed |= settings.view(self.config.run) | settings.view(self.config.launch)
        return plain(presets.merged(self.tree, typed))


@functools.cache
def _preset(method: str) -> dict[str, Any]:
    """The values that a built-in method gives to its own keys."""
    if method not in presets.names("method"):
        return {}
    tree = presets.compose({"method": method})
    own: dict[str, Any] = {
        n: settings.parse(schema.SECTIONS[n], "", tree[n]) for n in ("model", "acquisition")
    }
    return {name: settings.view(section) for name, section in own.items()} | {
        "precision": tree["precision"]
    }


def _overridden(config: Config) -> list[str]:
    preset, chosen, keys = _preset(config.run.method), config.chosen, list[str]()
    for name in ("model", "acquisition") if preset else ():
        own = [a.arguments for key, a in chosen.plugins.items() if key.startswith(f"{name}.")]
        values = functools.reduce(operator.or_, own, settings.view(chosen.sections[name]))
        keys += [f"{name}.{k}" for k, v in values.items() if (k, v) not in preset[name].items()]
    keys += ["precision"] if preset and config.run.precision != preset["precision"] else []
    return keys + (["initial"] if config.run.initial > 1 else [])


def identify(config: Config) -> Identity:
    chosen = config.chosen
    found = {name: settings.view(section) for name, section in chosen.sections.items()}
    found["problem"] = config.problem.settings
    for kind in schema.KINDS:
        if plugin := chosen.plugins.get(kind.key):
            found[kind.key.partition(".")[0]] |= plugin.defaults | plugin.arguments
    every: dict[str, Any] = found | settings.view(config.run) | {"method_version": CORE_VERSION}
    revised = {n: part.revisions(chosen.sections.values()) for n, part in chosen.parts.items()}
    every |= {f"{noun}_version": 1 + count for noun, count in revised.items() if count}
    for kind in schema.KINDS:
        if plugin := chosen.plugins.get(kind.key):
            every[f"{kind.noun}_source"] = plugin.source
            every.setdefault("behaviour", {})[kind.noun] = plugin.behaviour
    return Identity(every, _overridden(config))


def prepare(tree: dict[str, Any], memo: Memo, interpolated: Sequence[str] = ()) -> Job:
    config, skipped = parse.parse(tree, memo, interpolated), None
    try:
        _ = config.method
    except NotApplicable as reason:
        skipped = str(reason)
    return Job(config, identify(config), config.seeds, tree, skipped)
