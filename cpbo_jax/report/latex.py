"""Tables as LaTeX that fits an article's page and needs only booktabs. Users' names stay text."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator

from cpbo_jax.report.tables import Entry, Table

_WIDTH, _GAP, _WIDEST, _NAMES, _NARROWEST = 340, 6, 110, 60, 44  # points
_LINES, _FLOATS = 42, 12  # the most in a float, and the most floats that may wait for a page
_SIGNS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"±": r"$\pm$", "×": r"$\times$", "−": "$-$", "°": r"$^\circ$", "≤": r"$\le$", "≥": r"$\ge$"},
    **{"–": "--", "—": "---", "’": "'", "‘": "`", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}"},
    **{"æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}", "µ": r"$\mu$"},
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
    """An upper bound, in bold at 8 points."""

    def one(character: str) -> float:
        if _character(character).startswith("{[}U+"):
            return 50
        narrow = character.isascii() and (character.isdigit() or character.islower())
        return 3.3 if character in " .," else 5.5 if narrow and character not in "mw" else 10.5

    return sum(map(one, words))


def text(words: str, room: float = math.inf) -> str:
    """A word that is wider than `room` may break after punctuation, and where it must."""

    def word(whole: str) -> str:
        pieces = [""]
        for character in whole:
            due = pieces[-1].endswith(tuple("_.=")) or _width(pieces[-1] + character) > room
            if due and pieces[-1] and _width(whole) > room:
                pieces.append("")
            pieces[-1] += character
        return r"\allowbreak{}".join("".join(map(_character, piece)) for piece in pieces)

    spaced = re.sub(r"-(?=-)", "-\0", unicodedata.normalize("NFC", words))
    return " ".join("{}".join(map(word, each.split("\0"))) for each in spaced.split())


def _cell(entry: Entry, room: float, first: bool) -> str:
    body = text(entry.text, room)
    body = (
        rf"\textbf{{{body}}}" if entry.best else rf"\underline{{{body}}}" if entry.level else body
    )
    if not entry.note and _width(entry.text) <= room:
        return body
    note = rf"\\{{\scriptsize ({text(entry.note, room - 8)})}}" if entry.note else ""
    side = "raggedright" if first else "raggedleft"
    return rf"\parbox[t]{{{room:.0f}pt}}{{\{side}\strut {body}{note}\strut}}"


def _lines(row: list[Entry], rooms: list[float]) -> int:
    def count(words: str, room: float) -> int:
        return bool(words) if _width(words) <= room else math.ceil(1.3 * _width(words) / room)

    return max(
        count(e.text, room) + count(e.note, room) for e, room in zip(row, rooms, strict=True)
    )


def _packed(sizes: Iterable[float], most: float) -> list[list[int]]:
    """Places in runs whose sizes add up to `most` at most, with at least one in each."""
    runs, total = [list[int]()], 0.0
    for place, size in enumerate(sizes):
        if runs[-1] and total + size > most:
            runs, total = [*runs, []], 0.0
        runs[-1].append(place)
        total += size
    return runs


def _rooms(header: list[Entry], rows: list[list[Entry]]) -> list[float]:
    """The columns' widths. The rows' names give way where that keeps a table in one piece."""
    rooms = []
    for name, *column in zip(header, *rows, strict=True):
        wanted = [max(_width(entry.text), 0.7 * _width(entry.note) + 8) for entry in column]
        rooms.append(math.ceil(min(_WIDEST, max(_NARROWEST, _width(name.text) / 3, *wanted))))
    left = _WIDTH - sum(rooms[1:]) - _GAP * len(rooms)
    return [min(rooms[0], left) if left >= _NAMES else rooms[0], *rooms[1:]]


def _floats(table: Table, condition: str) -> Iterator[str]:
    """Columns that do not fit the width go into further floats, and so do rows."""
    header = [Entry(name) for name in table.header]
    rooms = _rooms(header, table.rows)
    caption, parts = "; ".join(filter(None, [table.title, condition])), []
    for columns in _packed((room + _GAP for room in rooms[1:]), _WIDTH - rooms[0] - _GAP):
        places = [0, *(1 + column for column in columns)]
        head, *rows = ([row[i] for i in places] for row in (header, *table.rows))
        sizes = [rooms[i] for i in places]
        free = _LINES - _lines(head, sizes) - 2 * _width(caption) / _WIDTH
        pages = _packed((_lines(row, sizes) for row in rows), free)
        parts += [(sizes, [head, *(rows[i] for i in page)]) for page in pages]
    for index, (sizes, rows) in enumerate(parts, 1):
        part = f" (part {index} of {len(parts)})" * (len(parts) > 1)
        top, *body = (
            " & ".join(_cell(entry, sizes[i], i == 0) for i, entry in enumerate(row)) + r" \\"
            for row in rows
        )
        yield "\n".join(
            [
                r"\begin{table}[htbp]",
                rf"\centering\sloppy\caption{{{text(f'{caption}{part}.', _WIDEST)}}}",
                rf"\footnotesize\setlength{{\tabcolsep}}{{{_GAP // 2}pt}}",
                rf"\begin{{tabular}}{{l{'r' * (len(sizes) - 1)}}}",
                *(r"\toprule", top, r"\midrule", *body, r"\bottomrule"),
                r"\end{tabular}",
                "\\end{table}\n",
            ]
        )


def document(tables: Iterable[tuple[Table, str]]) -> str:
    r"""To `\input`. Each table comes with its condition."""
    floats = [each for table, condition in tables for each in _floats(table, condition)]
    pages = ["\n".join(floats[i : i + _FLOATS]) for i in range(0, len(floats), _FLOATS)]
    return "\\clearpage\n\n".join(pages)
