"""A planned sweep, handed to Hydra's launcher as a few tasks."""

import contextlib
import dataclasses
import json
import zlib
from pathlib import Path
from typing import Any

import jax
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from omegaconf import DictConfig, OmegaConf

from cpbo_jax import threads
from cpbo_jax.cli import watching
from cpbo_jax.cli.main import warn_in_lines
from cpbo_jax.cli.session import Session, at_home
from cpbo_jax.cli.slurm import Arrays
from cpbo_jax.errors import InputError
from cpbo_jax.sweep import engines, plan, runner
from cpbo_jax.sweep.plan import Work

_CLUSTER_TASKS = 16


def in_process(config: DictConfig) -> bool:
    return config.hydra.launcher._target_.endswith(".BasicLauncher")


def on_this_machine(config: DictConfig) -> bool:
    local = (".BasicLauncher", ".JoblibLauncher", ".LocalLauncher")
    return config.hydra.launcher._target_.endswith(local)


def _packed(work: list[Work], changes: dict[str, Any]) -> bytes:
    cells = [(job.tree | changes, seeds.tolist()) for job, seeds, _ in work]
    return zlib.compress(json.dumps(cells).encode())


@dataclasses.dataclass
class Tasks:
    """The launcher's task function. Started again, a task runs only what it has not stored."""

    packs: list[bytes]
    home: str
    cpu_only: bool

    def __call__(self, config: DictConfig) -> list[str]:
        warn_in_lines(silent=True)  # the command that planned the sweep has given them
        if self.cpu_only:  # JAX would otherwise open every card as it starts
            jax.config.update("jax_platforms", "cpu")
        pack = self.packs[HydraConfig.get().job.num]
        trees, seeds = zip(*json.loads(zlib.decompress(pack)), strict=True)
        with at_home(self.home):
            try:
                own = plan.make(trees, seeds)
                failed = runner.Runner(own.work(), False).run().failed
            except (InputError, OSError) as error:
                return [str(error)]
        return plan.distinct([*own.errors, *failed.values()])


def _count(config: DictConfig, session: Session) -> int:
    launch = session.plan.jobs[0].config.launch
    most = threads.usable_cores() if on_this_machine(config) else _CLUSTER_TASKS
    return launch.tasks or min(session.plan.cells, max(most, launch.shards))


def _on_cards(item: Work) -> bool:
    return engines.engine(item.job).devices[0].platform != "cpu"


def launch(context: Any, config: Any, at_a_time: int | None) -> None:
    session = Session.current
    assert session is not None
    work, away, local = session.work(), not in_process(config), on_this_machine(config)
    if away and local:
        # A card serves one process, and this one has opened them all. It splits batches over them.
        session.run([item for item in work if _on_cards(item)])
        work = [item for item in work if not _on_cards(item)]
    if not work:
        return
    folder = Path(config.hydra.sweep.dir)
    function: Any = lambda _: session.run(work)  # noqa: E731
    count = 1
    if away:
        shares = plan.pack(work, _count(config, session))
        packs = [_packed(share, {"device": "cpu"} if local else {}) for share in shares]
        function, count = Tasks(packs, session.home, local), len(packs)
    folder.mkdir(parents=True, exist_ok=True)
    OmegaConf.save(config, folder / "multirun.yaml")
    launcher = Plugins.instance().instantiate_launcher(
        hydra_context=context, task_function=function, config=config
    )
    on_slurm = config.hydra.launcher._target_.endswith(".SlurmLauncher")
    slurm = Arrays(config.hydra.launcher.submitit_folder) if on_slurm else None
    step = at_a_time if at_a_time and at_a_time > 0 else count
    with watching.watched(work, count, slurm) if away else contextlib.nullcontext():
        for first in range(0, count, step):
            try:
                overrides = [session.overrides] * min(step, count - first)
                for result in launcher.launch(overrides, initial_job_idx=first):
                    session.errors += result.return_value or []
            except Exception as error:
                if not away:
                    raise
                if not (slurm and len(slurm.tasks()) > first):
                    session.errors.append(watching.explained(error, folder))
                    break
                # The launcher gives up at the first task that is lost, while the others run on.
                session.errors += slurm.errors()
