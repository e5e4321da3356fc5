"""The commands that made a folder, kept in `commands/` as shell scripts that run them again."""

import hashlib
import importlib.metadata
import json
import numbers
import pkgutil
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cpbo_jax import files
from cpbo_jax.plugins.arguments import as_recorded, is_digested
from cpbo_jax.plugins.loading import name_of

FOLDER = "commands"


def record(out: str, arguments: Iterable[str], remark: str = "") -> None:
    """Further overrides, such as another `out`, may follow the script's name."""
    command = shlex.join(["cpbo", "sweep", *arguments])
    version = importlib.metadata.version("cpbo-jax")
    lines = ["#!/bin/sh", f"# Made with cpbo_jax {version}. Run it where the sweep was started."]
    text = "\n".join([*lines, *[f"# {remark}"] * bool(remark), f'{command} "$@"\n'])
    content = text.encode(errors="surrogateescape")
    path = Path(out, FOLDER, f"sweep-{hashlib.sha256(content).hexdigest()[:8]}.sh")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        files.write_atomically(path, content, durable=False)


def recorded(directory: Path) -> list[str]:
    scripts = sorted(directory.glob(f"{FOLDER}/sweep-*.sh"))
    lasts = (path.read_text("utf-8", "replace").strip().rpartition("\n")[2] for path in scripts)
    return list(dict.fromkeys(line.removesuffix(' "$@"') for line in lasts))


def _importable(value: Any) -> bool:
    try:
        return value.__module__ != "__main__" and pkgutil.resolve_name(name_of(value)) is value
    except (ImportError, AttributeError, ValueError):
        return False


def _written(value: Any, missing: list[str]) -> str:
    """A value in Hydra's grammar. An object goes by its import path, or else is `missing`."""
    if is_digested(value):
        missing.append(value := as_recorded(value))
    value = value.tolist() if hasattr(value, "tolist") and not callable(value) else value
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{k}:{_written(v, missing)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ",".join(_written(item, missing) for item in value) + "]"
    if value is None or isinstance(value, numbers.Number):
        return json.dumps(value).replace("Infinity", "inf")
    if isinstance(value, str | Path):
        plain = str(value).isidentifier() and str(value).isascii()
        plain &= str(value).lower() not in ("true", "false", "null", "inf", "nan")
        return str(value) if plain else "'" + str(value).replace("'", "\\'") + "'"
    if not _importable(value):
        missing.append(name_of(value))
    return _written(name_of(value), missing)


def record_python(out: str, axes: Mapping[str, list[Any]]) -> None:
    """Record the command that repeats a call of `benchmark`, given each override's values."""
    missing: list[str] = []
    arguments = [f"{key}={','.join(_written(v, missing) for v in axes[key])}" for key in axes]
    names = " ".join(", ".join(dict.fromkeys(missing)).split())
    remark = f"First put these objects of Python in a module, and give their import paths: {names}"
    record(out, ["-m", *arguments], remark * bool(missing))
