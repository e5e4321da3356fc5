"""Tables as Markdown and CSV. Users' names stay text in each."""

import re

import pandas as pd

from cpbo_jax import files
from cpbo_jax.report.tables import Entry, Table


def markdown_text(text: str) -> str:
    """An underscore inside a word needs no escape, and is common in names."""
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*|\[\]$~]|(?<![^\W_])_|_(?![^\W_])", lambda m: f"\\{m[0]}", text)


def markdown(table: Table) -> str:
    def shown(entry: Entry) -> str:
        text = markdown_text(entry.text)
        text = f"**{text}**" if entry.best else f"<u>{text}</u>" if entry.level else text
        return f"{text} ({entry.notes})" if entry.notes else text

    lines = [list(map(markdown_text, table.header)), ["---"] * len(table.header)]
    lines += [list(map(shown, row)) for row in table.rows]
    return f"{markdown_text(table.title)}:\n\n" + "".join(f"| {' | '.join(x)} |\n" for x in lines)


def csv(frame: pd.DataFrame, header: bool = True) -> str:
    def defused(value: object) -> object:
        return files.defuse(value) if isinstance(value, str) else value

    # As categories, a million rows of a few labels cost a few calls.
    text = frame.select_dtypes(exclude=["number", "bool"]).astype("category")
    safe = frame.assign(**{name: text[name].map(defused, na_action="ignore") for name in text})
    return safe.to_csv(index=False, header=header, float_format="%.6g", lineterminator="\n")
