"""Data and commands shared by the tests."""

import contextlib
import dataclasses
import io
import logging
import os
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import cpbo_jax
from cpbo_jax.acquisition.protocol import Situation
from cpbo_jax.cli.main import main
from cpbo_jax.config import presets
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.programs import program
from cpbo_jax.simulation.rivals import RIVALS
from cpbo_jax.space.domain import Box
from cpbo_jax.sweep.api import make_job

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
KEY = jax.random.key(0)
SQUARE = Box(np.zeros(2), np.ones(2))
OUR_METHODS = [name for name in presets.names("method") if name not in RIVALS]
COMMAND = [sys.executable, "-m", "cpbo_jax"]


def cpbo(*arguments, cwd=".", stdin=""):
    """The command in this process, which has imported and traced most of what it needs."""
    printed, complained, status = io.StringIO(), io.StringIO(), 0
    given = {"argv": ["cpbo", *map(str, arguments)], "path": [*sys.path]}
    with (
        mock.patch.multiple(sys, stdin=io.StringIO(stdin), stdout=printed, stderr=complained),
        mock.patch.multiple(sys, **given),
        mock.patch.dict(os.environ),
        mock.patch.object(logging.root, "handlers", []),
        warnings.catch_warnings(),
        contextlib.chdir(cwd),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    if isinstance(status, str):
        print(status, file=complained)
        status = 1
    return subprocess.CompletedProcess(arguments, status, printed.getvalue(), complained.getvalue())


def process(*arguments, **options):
    """The command in a process of its own."""
    return python("-m", "cpbo_jax", *arguments, **options)


def python(*arguments, cwd=None, **environment):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=400,
    )


def assert_refused(result, *words):
    assert result.returncode != 0
    assert len(result.stderr.strip().splitlines()) == 1, result.stderr
    assert all(word in result.stderr for word in words), result.stderr


def method(name, **model):
    """With the model that it has on Branin, and an acquisition that serves every strategy."""
    settings = {f"model.{key}": value for key, value in model.items()}
    found = make_job("branin", {"method": name} | settings).config.method
    return dataclasses.replace(found, acquisition=cpbo_jax.method(name).acquisition)


def proposer(key, chosen, domain, posterior):
    return chosen.acquisition.proposer(key, Situation(chosen.model, domain, posterior, None, None))


def chain(size=9, padding=0, seed=0, threshold=0.04, noise=0.0):
    """Consecutive answers on a bowl with its top at (0.7, 0.3). Padding holds junk."""
    generator = np.random.default_rng(seed)
    points = generator.random((size, 2))
    gaps = np.diff(-np.sum((points - [0.7, 0.3]) ** 2, 1)) + noise * generator.normal(size=size - 1)
    answers = np.where(np.abs(gaps) <= threshold, 0, np.sign(gaps))

    def padded(values, dtype):
        return jnp.asarray(np.pad(values, (0, padding)), dtype)

    return Comparisons(
        jnp.asarray(np.vstack([points, generator.random((padding, 2))])),
        jnp.int32(size),
        padded(np.arange(1, size), jnp.int32),
        padded(np.arange(size - 1), jnp.int32),
        padded(answers, jnp.int32),
        padded(np.ones(size - 1), float),
    )


def fitted(settings, data):
    """The posterior and the warm start, after one fit from the prior."""
    return settings.update(KEY, data, settings.start(data), settings.blank(data))


def fit(settings, data):
    """Through the stored programs, which the workers share."""
    return jax.tree.map(jnp.asarray, program.call(fitted, settings, data)[0])


def probes(count=16, seed=1):
    return jnp.asarray(np.random.default_rng(seed).random((count, 2)))


def answer_table(difference, threshold, spread):
    """P(worse), P(same), P(better), straight from the paper's equation."""
    from scipy.special import ndtr

    worse, better = (
        ndtr((-difference - threshold) / spread),
        ndtr((difference - threshold) / spread),
    )
    return np.stack([worse, np.maximum(1 - worse - better, 0), better])
