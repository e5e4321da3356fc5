"""The Hydra application behind `cpbo sweep`."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from cpbo_jax.cli import grid, keys, packing, session, showing, slurm
from cpbo_jax.cli.explaining import explained
from cpbo_jax.cli.main import one_line
from cpbo_jax.cli.session import Session
from cpbo_jax.cli.summarising import Summariser
from cpbo_jax.config import presets, schema
from cpbo_jax.errors import InputError, require
from cpbo_jax.sweep import runner
from cpbo_jax.sweep.job import Job
from cpbo_jax.sweep.store import JobStore


def _session() -> Session:
    assert Session.current is not None
    return Session.current


@contextlib.contextmanager
def _stopping() -> Iterator[None]:
    """Hydra turns a callback's exception into a warning and goes on; an exit it lets pass."""
    try:
        with explained():
            yield
    except (InputError, OSError) as error:
        raise SystemExit(one_line(error)) from error
    except Exception as error:
        raise SystemExit(one_line(InputError(f"{type(error).__name__}: {error}"))) from error


class Planner(Callback):
    """Checks every cell before Hydra makes a folder or starts a job."""

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        with _stopping():
            _session().start([grid.unresolved(config)], config, single=True, here=True)

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        with _stopping():
            slurm.hand_on_cores(config.hydra.launcher)
            if not config.hydra.sweeper._target_.endswith((".PackedSweeper", ".BasicSweeper")):
                require(not config.dry_run, "--dry-run needs a grid, but this sweeper samples")
                return
            cells = grid.Grid(config, kwargs["config_name"])
            here = packing.on_this_machine(config)
            _session().overrides = cells.first
            _session().start(cells.cells(), config, single=False, here=here)


def objective(job: Job) -> float:
    """The mean final regret. Without a known maximum, minus the utility; after a failure, inf."""
    from cpbo_jax.sweep import results

    if job.skipped or not job.seeds:
        return math.inf
    folder = JobStore(job.out, job.identity).folder
    final = results.of_job(folder, job.identity, job.seeds).final.to_pandas()
    known = job.config.problem.ground_truth.problem.best is not None
    values = final.inference_regret if known else -final.recommended_utility
    return math.inf if final.failed.any() else float(values.mean())


def _task(config: DictConfig) -> float | None:
    """A single run, or one job of a sweeper that is not ours."""
    settings = HydraConfig.get()
    if settings.mode != RunMode.MULTIRUN:
        _session().run(_session().work())
        return None
    with session.at_home(settings.runtime.cwd):
        outside = grid.references(OmegaConf.to_container(settings))
        sampled = {override.partition("=")[0].lstrip("+") for override in settings.overrides.task}
        # A key that does not act in this sample may act in the next.
        known = sampled & schema.fields().keys()
        own = session.planned([grid.unresolved(config)], sampled, [*outside, *known])
        own.record()
        errors = [*own.errors, *runner.Runner(own.work(), True).run().failed.values()]
        if errors:
            raise errors[0]
        return objective(own.jobs[0])


def run(summariser: Summariser, arguments: list[str]) -> None:
    ConfigStore.instance().store("schema", keys.for_hydra())
    Session.current = current = Session(summariser, arguments)
    with explained(), showing.own_keys():
        hydra.main(str(presets.CONF), "config", version_base="1.3")(_task)()
    current.finish()
    current.exit()
