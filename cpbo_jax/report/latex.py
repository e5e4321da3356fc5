"""Tables as LaTeX for a paper of one or two columns. It needs only booktabs. Text stays text."""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator

from cpbo_jax.report.conditions import TRUTH, short
from cpbo_jax.report.tables import Entry, Table

_COLUMN, _PAGE, _GAP = 220, 340, 6  # points: of a two-column paper's column, and a plain article
_SMALLER = 7 / 8  # \scriptsize over \footnotesize
_WIDEST, _HEADING = 150, 13  # points in a name, and characters in a line of a column's heading
_LINES, _FLOATS = 36, 12  # the most rows in a float, and the most floats that may wait for a page
_SIGNS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"±": r"$\pm$", "×": r"$\times$", "−": "$-$", "°": r"$^\circ$", "≤": r"$\le$", "≥": r"$\ge$"},
    **{"–": "--", "—": "---", "’": "'", "‘": "`", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}"},
    **{"æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}", "µ": r"$\mu$"},
    "†": r"$\dagger$",
}
_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", f"{_SMALL} {_CAPITAL}".split(), strict=True)
_SIGNS |= {letter: f"$\\{name}$" for letter, name in _GREEK}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def _character(character: str) -> str:
    """One that pdfLaTeX has no glyph for is given by its code point."""
    if character in _SIGNS or " " <= character <= "~":
        return _SIGNS.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}]"


def _width(words: str) -> float:
    """About as much or more, in bold at 8 points."""

    def one(character: str) -> float:
        if _character(character).startswith("{[}U+"):
            return 50
        narrow = character.isascii() and (character.isdigit() or character.islower())
        return 2.8 if character in " .,()" else 4.7 if narrow and character not in "mw" else 7.5

    return sum(map(one, words))


def text(words: str) -> str:
    """A word that is too long for any line may break anywhere."""

    def word(whole: str) -> str:
        joint = r"\allowbreak{}" if _width(whole) > _COLUMN / 2 else ""
        return re.sub("-(?=-)", "-{}", joint.join(map(_character, whole)))

    found = " ".join(map(word, unicodedata.normalize("NFC", words).split()))
    return re.sub(r"\$\\(gamma|sigma)\$\\_true", r"$\\\1_{\\mathrm{true}}$", found)


def _shortened(table: Table) -> tuple[list[list[Entry]], list[str]]:
    """The header and the rows, with a number for each name that is too long, and what those say."""
    numbers: dict[str, str] = {}

    def named(entry: Entry) -> Entry:
        if _width(name := short(entry.text)) > _WIDEST and not entry.note and "±" not in name:
            name = numbers.setdefault(name, f"({len(numbers) + 1})")
        return Entry(name, entry.note, best=entry.best, level=entry.level)

    rows = [list(map(named, row)) for row in ([*map(Entry, table.header)], *table.rows)]
    return rows, [f"{number} is {name}" for name, number in numbers.items()]


def _lines(entry: Entry, heading: bool) -> list[str]:
    if heading:
        return textwrap.wrap(entry.text, _HEADING, break_long_words=False) or [""]
    return [entry.text + f" ({entry.note.replace(' to ', ', ')})" * bool(entry.note)]


def _cell(entry: Entry, heading: bool) -> str:
    first, *more = map(text, _lines(entry, heading))
    if more:
        return r"\shortstack[r]{" + r"\\".join([first, *more]) + "}"
    return (
        rf"\textbf{{{first}}}"
        if entry.best
        else rf"\underline{{{first}}}"
        if entry.level
        else first
    )


def _parts(rows: list[list[Entry]]) -> Iterator[tuple[float, list[list[Entry]]]]:
    """Each with its width. Only a table that would overflow a page comes in parts."""
    widths = [
        _GAP + max(_width(line) for row, e in enumerate(column) for line in _lines(e, row == 0))
        for column in zip(*rows, strict=True)
    ]
    groups = [[0]]
    for column, width in enumerate(widths[1:], 1):
        if groups[-1][1:] and _SMALLER * (sum(widths[i] for i in groups[-1]) + width) > _PAGE:
            groups.append([0])
        groups[-1].append(column)
    for columns, start in itertools.product(groups, range(1, len(rows), _LINES)):
        part = [[row[i] for i in columns] for row in (rows[0], *rows[start : start + _LINES])]
        yield sum(widths[i] for i in columns), part


def _floats(table: Table, condition: str, labels: Iterator[str]) -> Iterator[str]:
    rows, legend = _shortened(table)
    caption = ". ".join([table.title, *filter(None, [condition, "; ".join(legend)])]) + "."
    caption += f" {TRUTH}" * ("†" in caption + "".join(e.text for row in rows for e in row))
    parts = list(_parts(rows))
    for index, (width, part) in enumerate(parts, 1):
        said = caption if index == 1 else f"Continued, as part {index} of {len(parts)}."
        top, *body = (" & ".join(_cell(e, row is part[0]) for e in row) + r" \\" for row in part)
        kind = "table" if width <= _COLUMN else "table*"
        size = "footnotesize" if width <= _PAGE else "scriptsize"
        spare = ((_COLUMN if width <= _COLUMN else _PAGE) - width) / len(part[0])
        gap = min(_GAP * _SMALLER + max(spare, 0), 2 * _GAP)
        yield "\n".join(
            [
                rf"\begin{{{kind}}}[tp]",
                rf"\centering\sloppy\caption{{{text(said)}}}\label{{tab:{next(labels)}}}",
                rf"\smallskip\{size}\setlength{{\tabcolsep}}{{{gap / 2:.1f}pt}}",
                rf"\begin{{tabular}}{{l{'r' * (len(part[0]) - 1)}}}",
                *(r"\toprule", top, r"\midrule", *body, r"\bottomrule"),
                r"\end{tabular}",
                f"\\end{{{kind}}}\n",
            ]
        )


def document(tables: Iterable[tuple[Table, str]]) -> str:
    r"""To `\input`. Each table comes with its condition, and labels that repeat are numbered."""
    floats, labels = list[str](), dict[str, Iterator[str]]()
    for table, condition in tables:
        name = table.label or "appendix"
        numbered = itertools.chain([name], map(f"{name}-{{}}".format, itertools.count(2)))
        floats += _floats(table, condition, labels.setdefault(name, numbered))
    pages = ["\n".join(floats[i : i + _FLOATS]) for i in range(0, len(floats), _FLOATS)]
    return "\\clearpage\n\n".join(pages)
