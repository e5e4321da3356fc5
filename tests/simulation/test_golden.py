import golden
import pytest


@pytest.mark.parametrize("case", golden.CASES)
def test_numerics_change_only_with_a_version(case):
    expected = golden.pinned()[case]
    job, values = golden.computed(case)
    assert job == expected["job"], "this is a new job: pin it with `python tests/golden.py`"
    changed = golden.differing(values, expected["runs"])
    assert not changed, f"seeds {changed} have new runs: raise the part's version"
