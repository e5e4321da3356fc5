"""How a table of comparisons was read, in words."""

from pathlib import Path

from cpbo_jax.reading.grades import WORDS
from cpbo_jax.reading.rows import Rows
from cpbo_jax.reading.verdicts import MISSING, word
from cpbo_jax.space.comparison import Comparison, candidates, evidence
from cpbo_jax.space.parameter import Numeric, Parameter

_ROLES = {
    "count": "how often the row's answer was given",
    "wins": "how often the first side won",
    "losses": "how often the second side won",
    "ties": "ties",
    "failed": "whether the first side could not be made",
    "aside": "whether the row is set aside",
    "note": "a note",
    "judge": "the judge's name",
    "time": "when it was judged",
    "id": "the id that a study gave the comparison",
    "counter": "a counter, set aside",
}
_SIDES = {
    word: f"the {'first' if grade > 0 else 'second'} side is {WORDS[abs(grade)].replace('-', ' ')}"
    for grade, word in WORDS.items()
    if grade
}
_SHOWN = 8


def _some(values: list[object]) -> str:
    more = f" and {len(values) - _SHOWN:,} more" if len(values) > _SHOWN else ""
    return ", ".join(map(str, values[:_SHOWN])) + more


def _kind(parameter: Parameter) -> str:
    if isinstance(parameter, Numeric):
        return f"a number from {parameter.low} to {parameter.high}"
    return f"a choice of {_some(list(parameter.choices))}"


def _layout(rows: Rows) -> str:
    if rows.roles.log:
        return "a log, each row against the one before"
    if "wins" in rows.roles.special:
        return "pairs with counts of wins"
    return "pairs" if "result" in rows.roles.special else "winners and losers"


def _answers(rows: Rows) -> str:
    words = {} if rows.roles.log else _SIDES
    seen = [
        f"{w} = {words.get(meaning, meaning)}"
        for w, meaning in rows.answers.seen.items()
        if meaning
    ]
    return f"the answer ({'; '.join(['the name of the winner'] * rows.answers.by_name + seen)})"


def of(path: Path, rows: Rows, comparisons: list[Comparison]) -> str:
    header, roles, space = rows.sheet.header, rows.roles, rows.values.space
    total = sum(row.times for row in evidence(comparisons))
    lines = [f"Read {path} as {_layout(rows)}: {total:,} comparisons."]
    for parameter, columns in zip(space.parameters, roles.parameters.values(), strict=True):
        titles = " against ".join(header[column] for column in columns)
        lines.append(f"{titles}: the parameter {parameter.name}, {_kind(parameter)}")
    for role, column in roles.special.items():
        lines.append(f"{header[column]}: {_answers(rows) if role == 'result' else _ROLES[role]}")
    if roles.numbers:
        lines.append(f"{' and '.join(header[c] for c in roles.numbers)}: the items' numbers")
    used = {
        *roles.numbers,
        *roles.special.values(),
        *(c for pair in roles.parameters.values() for c in pair),
    }
    unused = [
        title or f"number {column + 1}"
        for column, title in enumerate(header)
        if column not in used and (title or any(row[column] != "" for _, row in rows.sheet.rows))
    ]
    if unused:
        lines.append(f"Columns left out: {', '.join(unused)}")
    tallies = [roles.special[role] for role in ("wins", "ties", "losses") if role in roles.special]
    empty = [n for n, row in rows.sheet.rows if any(word(row[i]) in MISSING for i in tallies)]
    empty = sorted({*empty} - {*rows.blank})
    if empty and "wins" in roles.special:
        lines.append(f"A blank count is taken as 0: row {_some(list(empty))}")
    if rows.blank:
        lines.append(f"Left out for a blank answer: row {_some(list(rows.blank))}")
    lines += [f"{phrase}, and is kept" for phrase in space.beyond(candidates(comparisons))]
    return "\n  ".join(lines)
