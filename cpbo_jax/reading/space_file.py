"""The YAML file of a space.

Scalars are read as text and typed by their place, since YAML 1.1 takes `1e-3` for text and `no`
for false.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from cpbo_jax.errors import InputError, require
from cpbo_jax.reading import text
from cpbo_jax.space import limits
from cpbo_jax.space.space import Space

_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")
_DEPTH = 3  # names, keys, choices


def _value(node: yaml.Node, depth: int = 0) -> Any:
    line = f"line {node.start_mark.line + 1}"
    if isinstance(node, yaml.ScalarNode):
        if node.style is None and depth == _DEPTH and _NUMBER.fullmatch(node.value):
            return float(node.value)
        return (
            None
            if node.style is None and depth == 2 and node.value in ("~", "null")
            else node.value
        )
    require(depth < _DEPTH, f"{line}: nested too deeply")
    most = limits.CANDIDATES if depth == 2 else limits.COORDINATES
    require(len(node.value) <= most, f"{line}: more than {most:,} entries")
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, depth + 1) for item in node.value]
    mapping = {}
    for key, item in node.value:
        line = f"line {key.start_mark.line + 1}"
        require(isinstance(key, yaml.ScalarNode), f"{line}: a key must be text")
        require(key.value not in mapping, f"{line}: {key.value!r} is given twice")
        require(
            not (depth == 1 and key.value.isdigit()),
            f"{line}: write numbers with a decimal point and no commas",
        )
        mapping[key.value] = _value(item, depth + 1)
    return mapping


def read_space(path: Path, encoding: str | None = None) -> Space:
    content = text.decode(path, text.read_bytes(path, limits.SPACE_BYTES), encoding)
    lines = content.replace("\xa0", " ").splitlines()
    try:
        root = yaml.compose(
            "\n".join(line.rstrip().expandtabs(4) for line in lines), yaml.BaseLoader
        )
        return Space.parse(root and _value(root))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: {error.problem}") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not a YAML file") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
