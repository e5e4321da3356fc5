"""A slow judge's answers in one run, each on disk before the run goes on.

The file has a line of JSON for each answer, and is only appended to. A run that is made again asks
the same queries, and finds their answers here.
"""

import contextlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array

from cpbo_jax.errors import require
from cpbo_jax.simulation.oracle import Duel, Oracle, Questions

FORMAT_VERSION = 1


class Journal:
    """Without a folder, nothing is kept."""

    def __init__(
        self, judge: Callable[[Array, Duel, Oracle], int], folder: Path | None, seed: int
    ) -> None:
        self.judge, self.path = judge, folder and folder / f"answers-{seed:06}.jsonl"
        self.known: dict[str, int] = {}
        for line in self.path.read_bytes().splitlines() if self.path and self.path.exists() else ():
            with contextlib.suppress(json.JSONDecodeError, UnicodeError):  # a line cut by a kill
                entry = json.loads(line)
                require(
                    (version := entry.pop("format_version")) <= FORMAT_VERSION,
                    f"{self.path} has format {version}, but this version reads up to "
                    f"{FORMAT_VERSION}: upgrade cpbo_jax",
                )
                answer = entry.pop("answer")
                self.known.setdefault(json.dumps(entry), answer)

    def _keep(self, entry: dict[str, Any]) -> None:
        """A line begins with its line break, so that it never joins one that was cut."""
        if self.path:
            with self.path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps({"format_version": FORMAT_VERSION} | entry))
                file.flush()
                os.fsync(file.fileno())

    def _answer(self, questions: Questions, slot: int) -> int:
        key, duel = jax.tree.map(lambda leaf: leaf[slot], (questions.keys, questions.duels))
        query = {"iteration": int(duel.iteration), "slot": slot}
        query |= {side: getattr(duel, side).tolist() for side in ("candidate", "reference")}
        if (answer := self.known.get(json.dumps(query))) is None:
            given = jax.tree.map(jax.numpy.asarray, (duel, questions.oracle))
            answer = self.judge(jax.random.wrap_key_data(key), *given)
            self._keep(query | {"answer": answer})
        return answer

    def __call__(self, questions: Questions) -> np.ndarray:
        """An answer for each reference. The judge sees no unwanted one, no crash or failed run."""
        duels = questions.duels
        asked = questions.wanted & np.isfinite(duels.candidate).all() & ~np.isnan(duels.difference)
        return np.array(
            [self._answer(questions, i) if a else 0 for i, a in enumerate(asked)], float
        )
