"""Small data files, and what is read from them, as short strings."""

from support import FIXTURES

from cpbo_jax.reading import layouts

SIGNS = {"better": 1, "same": 0, "worse": -1}


def read(tmp_path, content, **options):
    """`content` is the name of a fixture, or a file's lines with | between them."""
    if content.endswith(".csv"):
        return layouts.read(FIXTURES / "inputs" / content, None, **options)
    (tmp_path / "data.csv").write_text(content.replace("|", "\n"), encoding="utf-8")
    return layouts.read(tmp_path / "data.csv", None, **options)


def verdict(row):
    """As "winner>loser", or "first=second"."""
    sides = ["/".join(map(str, side)) for side in row[:2]][:: SIGNS[row.answer] or 1]
    return (">" if SIGNS[row.answer] else "=").join(sides)
