import golden
import numpy as np
import pytest


@pytest.mark.parametrize("case", golden.CASES)
def test_numerics_change_only_with_a_version(case):
    expected = golden.pinned()[case]
    job, values = golden.computed(case)
    assert job == expected["job"], "this is a new job: pin it with `python tests/golden.py`"
    # Rounding, which differs between compilers, now and then breaks a tie in a search.
    same = [np.allclose(*both, 1e-6, 1e-7) for both in zip(values, expected["runs"], strict=True)]
    assert same.count(False) <= 1, "the runs have changed: raise the version of the changed part"
