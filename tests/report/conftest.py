import pytest

import cpbo_jax as cpbo
from cpbo_jax.sweep import results


@pytest.fixture(scope="session")
def real(tmp_path_factory):
    out = tmp_path_factory.mktemp("real")
    cpbo.benchmark("branin", seeds=8, out=out)
    return results.scan([out])[0][0]
