import golden
import pytest


@pytest.mark.parametrize("case", golden.CASES)
def test_numerics_change_only_with_a_version(case):
    expected = golden.pinned()[case]
    job, values = golden.computed(case)
    assert job == expected["job"], "this is a new job: pin it with `python tests/golden.py`"
    # Rivals of MPES often coincide, and rounding then turns the axes along which they are drawn.
    allowed = 2 if case.startswith("mpes") else 0
    changed = golden.differing(values, expected["runs"])
    assert len(changed) <= allowed, f"seeds {changed} have new runs: raise the part's version"
