"""`--cfg job`, for which Hydra alone would print the keys of every part."""

import argparse
import contextlib
import io
import sys
from collections.abc import Iterator
from typing import Any

from omegaconf import OmegaConf

from cpbo_jax.cli import grid, keys, session
from cpbo_jax.config import components, composing, sections
from cpbo_jax.config.presets import Tree
from cpbo_jax.errors import require
from cpbo_jax.plugins.memo import Memo


def _acting(tree: Tree) -> Tree:
    """With the defaults of the chosen parts, and without the keys that they do not take."""
    tree, plain, memo = keys.with_defaults(tree), grid.resolved(tree), Memo()
    oracle = sections.build("oracle", plain["oracle"], memo).part
    facts = components.facts(plain, memo, oracle.feedback(bool(plain["problem"].get("failing"))))
    for prefix in (*composing.OF_A_METHOD, "strategy"):
        part, usage = sections.build(prefix, plain[prefix], memo, **facts.get(prefix, {}))
        taken = {key for own in sections.users_parts(part) for key in own.arguments}
        shown = taken | part.values().keys()
        # A key that no part has may be there for others to interpolate.
        shown |= {k.partition(".")[2] for k, why in usage.items() if why and why.even_in_a_preset}
        tree[prefix] = {key: value for key, value in tree[prefix].items() if key in shown}
    return tree


@contextlib.contextmanager
def own_keys() -> Iterator[None]:
    """Around Hydra's application, which is left to compose the config and print all of it."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--cfg", "-c", nargs="?")
    parser.add_argument("--package", "-p", nargs="?")
    parser.add_argument("--resolve", action="store_true")
    # These would pass for -c with a value.
    spelt = {"-cd": "--config-dir", "-cn": "--config-name", "-cp": "--config-path"}
    flags, rest = parser.parse_known_args([spelt.get(word, word) for word in sys.argv[1:]])
    if flags.cfg != "job":
        yield
        return
    sys.argv[1:] = [*rest, "--cfg", "job"]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        yield
    whole: Any = OmegaConf.to_container(OmegaConf.create(printed.getvalue()))
    named = {word.partition("=")[0].lstrip("+") for word in rest}
    with session.at_home("."):
        tree = _acting(composing.without_leftovers(keys.only_set(whole), named))
    config = OmegaConf.create(grid.resolved(tree) if flags.resolve else tree)
    chosen = OmegaConf.select(config, flags.package or "", default=...)
    require(chosen is not ..., f"the config has no {flags.package}")
    print(OmegaConf.to_yaml(chosen) if OmegaConf.is_config(chosen) else f"{chosen}\n", end="")
