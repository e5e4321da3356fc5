"""The default sweeper of `cpbo sweep`. Every Hydra application imports this, so it stays light."""

from typing import Any

from hydra.plugins.sweeper import Sweeper


class PackedSweeper(Sweeper):
    """Takes the basic sweeper's grids and keys, but plans once and launches few tasks."""

    def __init__(self, max_batch_size: int | None, params: dict[str, str] | None) -> None:
        self.max_batch_size = max_batch_size

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self.hydra_context, self.config = hydra_context, config

    def sweep(self, arguments: list[str]) -> None:
        from cpbo_jax.cli import packing

        packing.launch(self.hydra_context, self.config, self.max_batch_size)
