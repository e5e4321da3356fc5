"""A planned sweep, handed to Hydra's launcher as a few tasks."""

import contextlib
import dataclasses
import json
import zlib
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from omegaconf import DictConfig, OmegaConf

from cpbo_jax import runtime
from cpbo_jax.cli import watching
from cpbo_jax.cli.main import warn_in_lines
from cpbo_jax.cli.session import Session, at_home
from cpbo_jax.errors import InputError
from cpbo_jax.parts import settings
from cpbo_jax.sweep import plan, runner
from cpbo_jax.sweep.plan import Work

_CLUSTER_TASKS = 16


def in_process(config: DictConfig) -> bool:
    return config.hydra.launcher._target_.endswith(".BasicLauncher")


def on_this_machine(config: DictConfig) -> bool:
    local = (".BasicLauncher", ".JoblibLauncher", ".LocalLauncher")
    return config.hydra.launcher._target_.endswith(local)


def _packed(work: list[Work]) -> bytes:
    whole = {"first_seed": 0, "shard": 0, "shards": 1, "size": "full"}
    trees = [
        job.tree | settings.view(job.config.run) | whole | {"seeds": list(seeds)}
        for job, seeds, _ in work
    ]
    return zlib.compress(json.dumps(trees).encode())


@dataclasses.dataclass
class Tasks:
    """The launcher's task function. Started again, a task runs only what it has not stored."""

    packs: list[bytes]
    home: str
    interpolated: list[str]

    def __call__(self, config: DictConfig) -> list[str]:
        warn_in_lines(silent=True)  # the command that planned the sweep has given them
        trees = json.loads(zlib.decompress(self.packs[HydraConfig.get().job.num]))
        with at_home(self.home):
            try:
                own = plan.make(trees, self.interpolated)
                failed = runner.Runner(own.work(), False).run().failed
            except (InputError, OSError) as error:
                return [str(error)]
        return plan.distinct([*own.errors, *failed.values()])


def _count(config: DictConfig, session: Session) -> int:
    launch = session.plan.jobs[0].config.launch
    most = runtime.usable_cores() if on_this_machine(config) else _CLUSTER_TASKS
    return launch.tasks or min(session.plan.cells, max(most, launch.shards))


def launch(context: Any, config: Any, at_a_time: int | None) -> None:
    session = Session.current
    assert session is not None
    if not (work := session.work()):
        return
    folder, away = Path(config.hydra.sweep.dir), not in_process(config)
    function: Any = lambda _: session.run(work)  # noqa: E731
    count = 1
    if away:
        packs = [_packed(share) for share in plan.pack(work, _count(config, session))]
        function, count = Tasks(packs, session.home, session.interpolated), len(packs)
    folder.mkdir(parents=True, exist_ok=True)
    OmegaConf.save(config, folder / "multirun.yaml")
    launcher = Plugins.instance().instantiate_launcher(
        hydra_context=context, task_function=function, config=config
    )
    step = at_a_time if at_a_time and at_a_time > 0 else count
    with watching.watched(config, work, count) if away else contextlib.nullcontext():
        try:
            for first in range(0, count, step):
                overrides = [session.overrides] * min(step, count - first)
                for result in launcher.launch(overrides, initial_job_idx=first):
                    session.errors += result.return_value or []
        except Exception as error:
            if not away:
                raise
            session.errors.append(watching.explained(error, folder))
