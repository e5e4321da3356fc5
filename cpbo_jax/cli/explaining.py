"""Hydra's and OmegaConf's errors, in the words of `cpbo sweep`."""

import contextlib
import re
from collections.abc import Iterator

from hydra.errors import HydraException, MissingConfigException
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException

from cpbo_jax.config import schema
from cpbo_jax.errors import InputError, unknown

_LAUNCHERS = ("joblib", "submitit_local", "submitit_slurm")


def explain(error: BaseException) -> InputError:
    """Hydra's and OmegaConf's errors, in this command's words."""
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        if group == "hydra/launcher" and name in _LAUNCHERS:
            return InputError(
                f'the {name} launcher needs an extra: pip install "cpbo-jax[cluster]"'
            )
        return unknown(group, name, error.options)
    if isinstance(error, MissingConfigException):
        return InputError(str(error).splitlines()[0])
    cause = error if isinstance(error, OmegaConfBaseException) else error.__cause__
    if isinstance(cause, ConfigAttributeError | ConfigKeyError):
        named = re.match(r"Could not override '(.+?)'", str(error))
        key = named[1] if named else str(cause.full_key)
        own = " (an argument of your own part takes a +)" if "." in key else ""
        return InputError(f"{schema.unknown_key(key)}{own}")
    if isinstance(cause, OmegaConfBaseException):
        return InputError(f"{cause.full_key}: {str(cause).splitlines()[0]}")
    if "Ambiguous value" in str(error):
        return InputError(f"{str(error).splitlines()[0]}; to sweep over several values, add -m")
    return InputError(str(error).split("See https")[0])


@contextlib.contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise explain(error) from error
