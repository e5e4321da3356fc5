"""Tables as Markdown, LaTeX and CSV. Users' names stay text in each."""

import re

import pandas as pd

from cpbo_jax import files
from cpbo_jax.report.tables import Entry, Table

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"±": r"$\pm$", "γ": r"$\gamma$", "σ": r"$\sigma$", "\n": " "},
}


def markdown_text(text: str) -> str:
    """An underscore inside a word needs no escape, and is common in names."""
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*|\[\]$~]|(?<![^\W_])_|_(?![^\W_])", lambda m: f"\\{m[0]}", text)


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def markdown(table: Table) -> str:
    def shown(entry: Entry) -> str:
        text = markdown_text(entry.text)
        text = f"**{text}**" if entry.best else f"<u>{text}</u>" if entry.level else text
        return f"{text} ({entry.note})" if entry.note else text

    lines = [list(map(markdown_text, table.header)), ["---"] * len(table.header)]
    lines += [list(map(shown, row)) for row in table.rows]
    return f"{markdown_text(table.title)}:\n\n" + "".join(f"| {' | '.join(x)} |\n" for x in lines)


def latex(table: Table, condition: str) -> str:
    """Needs the booktabs package."""

    def shown(entry: Entry) -> str:
        text = latex_text(entry.text)
        text = rf"\textbf{{{text}}}" if entry.best else text
        text = rf"\underline{{{text}}}" if entry.level else text
        return rf"{text} {{\scriptsize ({latex_text(entry.note)})}}" if entry.note else text

    return "\n".join(
        [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{latex_text(f'{table.title}; {condition}.')}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
            r"\toprule",
            " & ".join(map(latex_text, table.header)) + r" \\",
            r"\midrule",
            *(" & ".join(map(shown, row)) + r" \\" for row in table.rows),
            r"\bottomrule",
            r"\end{tabular}",
            "\\end{table}\n",
        ]
    )


def csv(frame: pd.DataFrame) -> str:
    safe = frame.map(lambda value: files.defuse(value) if isinstance(value, str) else value)
    return safe.to_csv(index=False, float_format="%.6g", lineterminator="\n")
