import re
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from support import python

import cpbo_jax as cpbo
from cpbo_jax.sweep import api, devices

_COMPARE = """
import jax, pandas as pd, cpbo_jax as cpbo
assert jax.device_count() == 2
looped, batched = (
    cpbo.benchmark("levy13", "cpbo", 7, 12, settings={"precision": "float64", "batch": batch})
    for batch in (None, 2)
)
assert looped.seed.nunique() == 7
pd.testing.assert_frame_equal(looped, batched, atol=1e-6)
"""


def test_seven_seeds_sharded_over_two_devices_match_the_plain_loop():
    result = python("-c", _COMPARE, JAX_NUM_CPU_DEVICES="2")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("name", ["cpbo", "cpbo_released", "eubo"])
def test_the_batched_program_lowers_for_cuda(name):
    job = api.make_job("branin", {"method": name})
    program = devices.sharded(jax.sharding.Mesh(np.array(jax.devices()[:1]), ("seeds",)), job.sizes)
    traced = program.trace(np.zeros(8, np.int32), job.setup())
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert not re.search("callback|lapack|infeed|outfeed", text)
    products = [line for line in text.splitlines() if "dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)  # a GPU's default is TF32


def test_the_batch_shrinks_to_fit_memory():
    def compile_for(batch):
        use = SimpleNamespace(
            temp_size_in_bytes=90 * batch,
            output_size_in_bytes=10 * batch,
            argument_size_in_bytes=500,
        )
        return SimpleNamespace(memory_analysis=lambda: use)

    assert devices.fit_batch(compile_for, 256, np.inf)[0] == 256
    assert devices.fit_batch(compile_for, 256, 4000)[0] == 32
    with pytest.raises(cpbo.InputError, match="more than the device has"):
        devices.fit_batch(compile_for, 256, 550)
