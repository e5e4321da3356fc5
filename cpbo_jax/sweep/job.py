"""A job: one setting of everything, its identity, and the seeds to run it on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cpbo_jax.config import composing, parse, presets
from cpbo_jax.config.parse import Config
from cpbo_jax.errors import NotApplicable
from cpbo_jax.plugins import arguments, loading
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.sweep.identity import Identity

CORE_VERSION = 4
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

        config = self.config
        given = {
            name: {k: v for k, v in values.items() if not config.usage.get(f"{name}.{k}")}
            for name, values in self.tree.items()
            if name in config.chosen.sections or name in composing.OF_A_METHOD
        }
        typed = {name: section.values() for name, section in config.chosen.sections.items()}
        typed |= config.run.values() | config.launch.values()
        return plain(presets.merged(self.tree | given, typed))


def _overridden(config: Config) -> list[str]:
    """The keys in which a job departs from the built-in method whose name it bears."""
    name, chosen, keys = config.run.method, config.chosen, list[str]()
    if name in presets.names("method"):
        for prefix in (prefix for prefix in composing.OF_A_METHOD if prefix in chosen.sections):
            own = [
                k
                for kind, p in chosen.plugins.items()
                if kind.prefix == prefix
                for k in p.arguments
            ]
            changed = [*composing.departures(name, prefix, chosen.sections[prefix]), *own]
            keys += [f"{prefix}.{key}" for key in dict.fromkeys(changed)]
        usual = presets.preset("method", name).get("precision", type(config.run).precision)
        keys += ["precision"] * (config.run.precision != usual)
    return keys + ["initial"] * (config.run.initial > 1)


def identify(config: Config) -> Identity:
    """From the values of its parts, so that a key which does not act is no part of it."""
    chosen = config.chosen
    found: dict[str, Any] = {name: section.values() for name, section in chosen.sections.items()}
    found["oracle"] |= dict.fromkeys(chosen.unknown)
    found |= {"problem": config.problem.settings, "method_version": CORE_VERSION}
    found |= {
        f"{k.noun}_version": 1 + p.revisions() for k, p in chosen.parts.items() if p.revisions()
    }
    found |= {f"{k.noun}_source": read for k, p in chosen.parts.items() if (read := p.digest())}
    for kind, plugin in chosen.plugins.items():
        found[kind.prefix] |= {**plugin.defaults, **plugin.arguments}
        found[f"{kind.noun}_source"] = plugin.source
        found.setdefault("behaviour", {})[kind.noun] = plugin.behaviour
    return Identity(found | config.run.values(), _overridden(config))


def prepare(tree: dict[str, Any], memo: Memo) -> Job:
    config, skipped = parse.parse(tree, memo), None
    try:
        _ = config.method
    except NotApplicable as reason:
        skipped = str(reason)
    return Job(config, identify(config), config.seeds, tree, skipped)
