"""`cpbo sweep`: the Hydra application."""

import contextlib
import itertools
import os
import re
import sys
from collections.abc import Iterator
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException

from cpbo_jax.cli.main import one_line
from cpbo_jax.errors import InputError, unknown
from cpbo_jax.sweep import config, devices, runner
from cpbo_jax.sweep.job import Job, prepare
from cpbo_jax.sweep.popbo_constants import NotApplicable
from cpbo_jax.sweep.store import JobStore

_LAUNCHERS = ("joblib", "submitit_local", "submitit_slurm")


def _explain(error: BaseException) -> InputError:
    """Hydra's and OmegaConf's errors, in this command's words."""
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        if group == "hydra/launcher" and name in _LAUNCHERS:
            return InputError(f'the {name} launcher needs an extra: pip install ".[cluster]"')
        return unknown(group, name, error.options)
    if isinstance(error, MissingConfigException):
        return InputError(str(error).splitlines()[0])
    if preset := re.match(r"In '(method/.+?)'.*'DictConfig' to string", str(error), re.DOTALL):
        return InputError(f"the first line of {preset[1]}.yaml must be: # @package _global_")
    cause = error if isinstance(error, OmegaConfBaseException) else error.__cause__
    if isinstance(cause, ConfigAttributeError | ConfigKeyError):
        named = re.match(r"Could not override '(.+?)'", str(error))
        return config.unknown_key(named[1] if named else str(cause.full_key))
    if isinstance(cause, OmegaConfBaseException):
        return InputError(f"{cause.full_key}: {str(cause).splitlines()[0]}")
    if "Ambiguous value" in str(error):
        return InputError(f"{str(error).splitlines()[0]}; to sweep over several values, add -m")
    return InputError(str(error).split("See https")[0])


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise _explain(error) from error


def _prepare(composed: DictConfig) -> Job:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # for users' own problems and acquisitions
    keys = [str(key) for key in composed if key != "hydra"]
    return prepare(config.plain(OmegaConf.masked_copy(composed, keys)))


def _expand(composed: DictConfig, name: str) -> list[DictConfig]:
    """The config of every job of a grid. Other sweepers choose theirs as they go."""
    sweeper = composed.hydra.sweeper
    if not sweeper._target_.endswith("BasicSweeper"):
        return []
    given = [f"{key}={value}" for key, value in (sweeper.params or {}).items()]
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    axes = {}
    for override in parser.parse_overrides([*given, *composed.hydra.overrides.task]):
        key = override.get_key_element()
        if override.is_sweep_override():
            axes[key] = [f"{key}={value}" for value in override.sweep_string_iterator()]
        else:
            axes[key] = [str(override.input_line)]
    return [hydra.compose(name, list(choice)) for choice in itertools.product(*axes.values())]


class Planner(Callback):
    """Checks every job before the first starts, and prints the summary after the last."""

    def __init__(self) -> None:
        self.jobs: list[Job] = []

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Launchers send callbacks to their workers, which need none of the plan."""
        return Planner, ()

    @contextlib.contextmanager
    def _stopping(self) -> Iterator[None]:
        """Hydra turns a callback's exception into a warning and goes on; an exit it lets pass."""
        try:
            with _explained():
                yield
        except (InputError, OSError) as error:
            raise SystemExit(one_line(error)) from error

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        with self._stopping():
            job = _prepare(config)
            job.setup()
            devices.find(job.config["device"])
            JobStore(job.config["out"], job.identity).plan(job.seeds)
            self.jobs = [job]

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        with self._stopping():
            self.jobs = [_prepare(each) for each in _expand(config, kwargs["config_name"])]
            remote = "Slurm" in config.hydra.launcher._target_
            skipped = {}
            for job in self.jobs:
                if not remote:
                    devices.find(job.config["device"])
                try:
                    job.method()
                except NotApplicable as reason:
                    skipped[job.identity.job] = str(reason)
            for job in self.jobs:
                store = JobStore(job.config["out"], job.identity)
                store.plan(job.seeds, skipped.get(job.identity.job))
            for message in sorted(set(skipped.values())):
                print(f"cpbo: note: {message}", file=sys.stderr)

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        from cpbo_jax.report.summary import summarise

        with self._stopping():
            for out in dict.fromkeys(job.config["out"] for job in self.jobs):
                asked: dict[str, set[int]] = {}
                for job in (job for job in self.jobs if job.config["out"] == out):
                    asked.setdefault(job.identity.folder, set()).update(job.seeds)
                print(summarise(out, asked))

    def on_run_end(self, config: DictConfig, **kwargs: Any) -> None:
        if kwargs["job_return"].status.name == "COMPLETED":
            self.on_multirun_end(config)


def _task(composed: DictConfig) -> None:
    job = _prepare(composed)
    try:
        if not runner.complete(job, progress=True):
            print(f"{job.problem.name} {job.config['method']}: already stored", file=sys.stderr)
    except NotApplicable:
        if HydraConfig.get().mode != RunMode.MULTIRUN:
            raise


def main(arguments: list[str]) -> None:
    ConfigStore.instance().store("schema", config.SweepConfig)
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that errors come here, unprinted
    # Hydra's parser takes flags only before or after all the overrides.
    flags = [argument for argument in arguments if argument in ("-m", "--multirun")]
    sys.argv = ["cpbo sweep", *flags, *(a for a in arguments if a not in flags)]
    with _explained():
        hydra.main(str(config.CONF), "config", version_base="1.3")(_task)()
