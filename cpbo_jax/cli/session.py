"""One `cpbo sweep`, from its cells to its summary and exit status."""

import contextlib
import json
import os
import sys
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from omegaconf import OmegaConf

from cpbo_jax.cli import grid, keys
from cpbo_jax.cli.main import one_line
from cpbo_jax.cli.summarising import Summariser
from cpbo_jax.config import composing
from cpbo_jax.config.presets import Tree
from cpbo_jax.errors import InputError, NotApplicable
from cpbo_jax.sweep import commands, devices, plan, runner
from cpbo_jax.sweep.plan import Plan, Work


@contextlib.contextmanager
def at_home(folder: str) -> Iterator[None]:
    """Where the command was given: `out`, data files and users' modules are relative to it."""
    if folder not in sys.path:
        sys.path.append(folder)
    with contextlib.chdir(folder):
        yield


def planned(cells: list[Tree], named: Collection[str], outside: Iterable[str]) -> Plan:
    """The command has `named` these keys, and Hydra's own node interpolates those `outside`."""
    cells = [composing.without_leftovers(keys.only_set(cell), named) for cell in cells]
    interpolating = [cell for cell in cells if "${" in json.dumps(cell, default=str)]
    used = {*outside, *(key for cell in interpolating for key in grid.references(cell))}
    whole = plan.make(map(grid.resolved, cells) if interpolating else cells)
    whole.refuse_unused(named, used)
    return whole


class Session:
    """The state that the callback, the sweeper and the task of one command share."""

    current: "Session | None" = None

    def __init__(self, summariser: Summariser, arguments: list[str]) -> None:
        self.summariser, self.arguments, self.home = summariser, arguments, os.getcwd()
        self.plan, self.errors = Plan(0, [], []), list[str]()
        self.overrides: list[str] = []  # of the first cell

    def start(self, cells: list[Tree], config: Any, single: bool, here: bool) -> None:
        """Check everything, and write nothing unless all is well."""
        with at_home(self.home):
            outside = grid.references(OmegaConf.to_container(config.hydra))
            self.plan = planned(cells, grid.named(config, not single), outside)
        jobs, self.errors = self.plan.jobs, plan.distinct(self.plan.errors)
        if single and jobs and jobs[0].skipped:
            raise NotApplicable(jobs[0].skipped)
        if not jobs:
            self.exit()
        dry = any(job.config.launch.dry_run for job in jobs)
        for kind in {job.config.launch.device for job in jobs} if here else ():
            devices.find(kind)
        for reason in dict.fromkeys(job.skipped for job in jobs if job.skipped):
            print(f"cpbo: note: {reason}", file=sys.stderr)
        if dry:
            self._preview(here)
            self.exit()
            raise SystemExit(0)
        self.plan.record()
        for out in {job.out for job in jobs}:
            commands.record(out, self.arguments)

    def _preview(self, here: bool) -> None:
        counts = runner.preview(self.plan, self.plan.work(mend=False), here)
        plural = "s" * (counts["programs"] != 1)
        print(
            "{cells:,} cells in {jobs:,} jobs; {missing:,} of {runs:,} runs missing; "
            "{programs:,} program{} to compile".format(plural, **counts)
        )

    def work(self) -> list[Work]:
        with at_home(self.home):
            work = self.plan.work()
        if not work:
            print(f"{len(self.plan.jobs):,} job(s): already stored", file=sys.stderr)
        return work

    def run(self, work: list[Work]) -> None:
        with at_home(self.home):
            self.errors += plan.distinct(runner.Runner(work, True).run().failed.values())

    def finish(self) -> None:
        asked: dict[str, dict[str, list[int]]] = {}
        for job in self.plan.jobs:
            asked.setdefault(job.out, {})[job.identity.folder] = list(job.seeds)
        if asked:
            text, errors = self.summariser.summarise(asked)
            print(text)
            self.errors += errors

    def exit(self) -> None:
        for message in dict.fromkeys(self.errors):
            print(one_line(InputError(message)), file=sys.stderr)
        if self.errors:
            raise SystemExit(1)
