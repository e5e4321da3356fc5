"""What each column of a table of comparisons is for, told from the header or by the user."""

import collections
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cpbo_jax.errors import require, require_choice, unknown
from cpbo_jax.space.parameter import folded

ITEM = "item"
_SIDES = (
    ("a", "b"),
    ("left", "right"),
    ("first", "second"),
    ("winner", "loser"),
    ("candidate", "reference"),
    ("test", "control"),
    ("new", "old"),
    ("home", "away"),
    ("l", "r"),
    ("i", "j"),
    ("1", "2"),
)
_GAP = r"[\s_.:\-]"
_NAMES = {
    "result": "result response choice answer winner preferred preference outcome chosen verdict "
    "judgment judgement selected pick",
    "count": "count counts n times frequency freq",
    "wins": "win wins won",
    "losses": "loss losses lost",
    "ties": "tie ties tied draw draws same no_preference",
    "failed": "failed",
    "aside": "aside",
    "note": "note notes comment comments remark remarks",
    "judge": "judge taster rater assessor panelist panellist participant subject",
    "time": "time timestamp date datetime",
}
ROLES = ("a", "b", "response", "ignore", *_NAMES)
_WINS = ("win", "wins", "won", "votes")
_TALLIES = (*_WINS, "n", "count", "preferred", "prefer")  # the rest only where there is no answer


@dataclass
class Roles:
    """Columns by index. A log has one for each parameter, and pairs have two."""

    parameters: dict[str, list[int]] = field(default_factory=dict)
    special: dict[str, int] = field(default_factory=dict)
    sides: tuple[str, str] = _SIDES[0]
    log: bool = False
    marked: bool = False  # whether the sides are too plainly marked to be a log's parameters
    lone: list[str] = field(default_factory=list)  # the missing halves of plainly marked columns


def _stem(title: str, side: str) -> tuple[str, bool] | None:
    """The title without the side's mark, and whether a gap sets that off."""
    if folded(title) == side:
        return ITEM, False
    word = re.escape(side)
    joined = rf"(.*\D){word}" if side.isdigit() else rf"(?-i:(.*[a-z\d]){word.capitalize()})"
    gapped = (rf"{word}{_GAP}+(.+)", rf"(.+?){_GAP}+{word}", rf"(.+?)\s*[(\[]{word}[)\]]")
    for pattern in (*gapped, joined):
        if found := re.fullmatch(pattern, title, re.IGNORECASE | re.DOTALL):
            return found[1], pattern != joined and not side.isdigit()
    return None


def _paired(titles: dict[int, str], sides: tuple[str, str]) -> Roles:
    found: dict[str, tuple[str, dict[int, int]]] = {}
    roles, prefixed = Roles(sides=sides), []
    for column, title in titles.items():
        stems = [(place, stem) for place in (0, 1) if (stem := _stem(title, sides[place]))]
        if stems:
            place, (name, gapped) = max(stems, key=lambda s: folded(title).startswith(sides[s[0]]))
            halves = found.setdefault(folded(name), (name, {}))[1]
            require(place not in halves or not gapped, f"the column {title} appears twice")
            halves[place] = column
            roles.marked |= gapped and len(halves) == 2
            prefixed += [folded(name)] * bool(re.match(r"(?i)[ab][_ ]", title) and gapped)
    thirds = {folded(stem[0]) for title in titles.values() if (stem := _stem(title, "3"))}
    named = {*map(folded, titles.values())}
    tallies: tuple[str, ...] = _WINS if named & {*_NAMES["result"].split()} else _TALLIES
    if sides[0] == "a" and prefixed and "result" in named:  # the layout of an export
        found, tallies = {key: found[key] for key in prefixed}, ()
    for key, (name, halves) in found.items():
        if len(halves) == 1:
            roles.lone += [f"{sides[0 in halves]}_{name}"] * (key in prefixed and sides[0] == "a")
        elif key in tallies:
            roles.special |= {"wins": halves[0], "losses": halves[1]}
        elif sides[0] != "1" or key not in thirds:
            roles.parameters[name] = [halves[0], halves[1]]
    return roles


def _given(header: list[str], columns: Mapping[str, Any]) -> dict[str, list[int]]:
    places, given = {folded(title): place for place, title in enumerate(header) if title}, {}
    for role, names in named(columns).items():
        for name in names:
            if folded(name) not in places:
                raise unknown("column", name, filter(None, header))
        given[role] = [places[folded(name)] for name in names]
    used = collections.Counter(column for several in given.values() for column in several)
    require(max(used.values(), default=1) == 1, "--columns gives one column two roles")
    return given


def named(columns: Mapping[str, Any]) -> dict[str, list[str]]:
    """What the user gave, as lists."""
    require(isinstance(columns, Mapping), "columns must map roles to names of columns")
    found = {}
    for role, names in columns.items():
        require_choice("role", role, ROLES)
        several = role in ("a", "b", "ignore")
        listed = names.split(",") if several and isinstance(names, str) else names
        found[role] = [str(name).strip() for name in (listed if several else [listed])]
    require(len(found.get("a", ())) == len(found.get("b", ())), "a and b need equally many columns")
    return found


def _shared_name(first: str, second: str, alone: bool) -> str:
    words = [word for word in re.split(f"{_GAP}+", first) if word in re.split(f"{_GAP}+", second)]
    return "_".join(words) or (ITEM if alone else first)


def _with_specials(roles: Roles, titles: dict[int, str], given: dict[str, list[int]]) -> Roles:
    """Columns that no parameter took get their roles by name."""
    roles.special |= {role: given[role][0] for role in _NAMES if role in given}
    taken = {*roles.special.values(), *(c for pair in roles.parameters.values() for c in pair)}
    free = {re.sub(_GAP, "_", folded(t)): c for c, t in titles.items() if c not in taken}
    for role, names in _NAMES.items():
        if role not in roles.special and (known := [n for n in names.split() if n in free]):
            roles.special[role] = free[known[0]]
    return roles


def readings(header: list[str], columns: Mapping[str, Any]) -> tuple[Roles | None, Roles | None]:
    """As pairs and as a log, where the header allows each."""
    given = _given(header, columns)
    taken = {column for several in given.values() for column in several}
    titles = {place: title for place, title in enumerate(header) if title and place not in taken}
    if "a" in given:
        options = [Roles(marked=True)]
        for a, b in zip(given["a"], given["b"], strict=True):
            name = _shared_name(header[a], header[b], len(given["a"]) == 1)
            options[0].parameters[header[a] if name in options[0].parameters else name] = [a, b]
        if len(given["a"]) == 1:
            options[0].sides = folded(header[given["a"][0]]), folded(header[given["b"][0]])
    else:
        options = [_paired(titles, sides) for sides in _SIDES]
    fits = []
    for roles in options:
        special = _with_specials(roles, titles, given).special
        decided = "result" in special or {"wins", "losses"} <= special.keys()
        if (roles.parameters or roles.lone) and (decided or roles.sides[0] == "winner"):
            fits.append(roles)
    pairs = max(fits, key=lambda r: (r.marked or bool(r.lone), len(r.parameters)), default=None)

    response = given.get("response") or [c for c, t in titles.items() if folded(t) == "response"]
    log = _with_specials(
        Roles(log=True), titles, given | ({"result": response} if response else {})
    )
    log.special = {r: c for r, c in log.special.items() if r in ("result", "note", "judge", "time")}
    log.parameters = {t: [c] for c, t in titles.items() if c not in log.special.values()}
    is_log = "result" in log.special and len(titles) + len(given) > 1 and "a" not in given
    return None if "response" in given else pairs, log if is_log else None
