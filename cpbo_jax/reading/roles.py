"""What each column of a table of comparisons may be for, told from the header or by the user."""

import collections
import dataclasses
import itertools
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from cpbo_jax.errors import require, require_choice, unknown
from cpbo_jax.reading import marks
from cpbo_jax.reading.marks import GAP, ITEM, Pairing, squeezed
from cpbo_jax.space.parameter import folded

NAMES = {
    "result": "result response choice answer winner preferred",  # others are told by their cells
    "count": "count counts n times frequency freq",
    "wins": "win wins won",
    "losses": "loss losses lost",
    "ties": "tie ties tied draw draws same",
    "failed": "failed",
    "aside": "aside",
    "note": "note notes comment comments remark remarks",
    "judge": "judge taster rater assessor panelist panellist participant subject",
    "time": "time timestamp date datetime",
    "id": "cpbo_id",
}
_LISTS = ("a", "b", "winner", "loser", "ignore")
ROLES = (*_LISTS, "response", *NAMES)
_OF_A_LOG = ("result", "failed", "aside", "note", "judge", "time")
_WINS = ("win", "wins", "won", "votes")
_TALLIES = (*_WINS, "n", "count", "preferred", "prefer")  # the rest only where there is no answer


Shown = Callable[[dict[int, str]], Iterable[tuple[Pairing, int]]]  # of titles; with the answer's


@dataclass
class Roles:
    """Columns by index. A log has one for each parameter, and pairs have two."""

    parameters: dict[str, list[int]] = field(default_factory=dict)
    special: dict[str, int] = field(default_factory=dict)
    pairing: Pairing | None = None  # None for a log
    named: bool = False  # whether the user said which side is which
    exported: bool = False  # by a study
    guessed: bool = False  # whether only its cells can say that the answer's column is that
    numbers: list[int] = field(default_factory=list)  # the columns that number the named items

    @property
    def log(self) -> bool:
        return self.pairing is None

    @property
    def backwards(self) -> bool:
        """Whether side b comes first in the file."""
        return not self.log and any(a > b for a, b in self.parameters.values())

    def flag(self, header: list[str]) -> str:
        """The option that chooses this reading."""
        if self.log:
            return shlex.join(["--columns", f"response={header[self.special['result']]}"])
        assert self.pairing is not None
        names = ("winner", "loser") if self.pairing.sides in marks.DECIDED else ("a", "b")
        sides = (",".join(header[pair[i]] for pair in self.parameters.values()) for i in (0, 1))
        result = [f"result={header[self.special['result']]}"] if self.guessed else []
        return shlex.join(["--columns", *map("=".join, zip(names, sides, strict=True)), *result])


def plain(title: str) -> str:
    """A title in the form in which it is matched with `NAMES`: "Is tie?" is tie."""
    return re.sub(r"^(?:is|was)_|_flag$", "", re.sub(f"{GAP}+", "_", folded(title).rstrip("?")))


def named(columns: Mapping[str, Any]) -> dict[str, list[str]]:
    """What the user gave, as lists."""
    require(isinstance(columns, Mapping), "columns must map roles to names of columns")
    found = {}
    for role, names in columns.items():
        require_choice("role", role, ROLES)
        listed = names.split(",") if role in _LISTS and isinstance(names, str) else names
        found[role] = [str(name).strip() for name in (listed if role in _LISTS else [listed])]
    for first, second in (("a", "b"), ("winner", "loser")):
        equal = len(found.get(first, ())) == len(found.get(second, ()))
        require(equal, f"{first} and {second} need equally many columns")
    require(not {"a", "winner"} <= found.keys(), "give a and b, or winner and loser, not both")
    return found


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


def _of_flags(header: list[str], sides: marks.Sides, given: dict[str, list[int]]) -> Pairing:
    """The words that two titles share name the parameter, and the others name their sides."""
    found = Pairing(sides, {}, {}, True, [])
    for pair in zip(given[sides[0]], given[sides[1]], strict=True):
        words = [re.split(f"{GAP}+", header[column]) for column in pair]
        name = "_".join(word for word in words[0] if word in words[1])
        name = name or (ITEM if len(given[sides[0]]) == 1 else header[pair[0]])
        found.pairs[header[pair[0]] if name in found.pairs else name] = list(pair)
        for side, column in enumerate(pair):
            own = "".join(word for word in words[side] if word not in words[1 - side])
            found.labels.update(
                dict.fromkeys(filter(None, map(squeezed, (own, header[column]))), side)
            )
    return found


def _with_specials(roles: Roles, titles: dict[int, str], given: dict[str, list[int]]) -> Roles:
    """Columns that no parameter took get their roles by name."""
    roles.special |= {role: given[role][0] for role in NAMES if role in given}
    taken = {*roles.special.values(), *(c for pair in roles.parameters.values() for c in pair)}
    free = {plain(title): column for column, title in titles.items() if column not in taken}
    for role, names in NAMES.items():
        if role not in roles.special and (known := [n for n in names.split() if n in free]):
            roles.special[role] = free[known[0]]
    return roles


def _of_pairs(titles: dict[int, str], given: dict[str, list[int]], pairing: Pairing) -> Roles:
    known = {*map(plain, titles.values())}
    exported = pairing.sides[0] == "a" and {"result", "count", "failed"} <= known
    roles = Roles({}, {}, pairing, bool(given.keys() & {"a", "winner"}), exported)
    answered = "result" in given or known & {*NAMES["result"].split()}
    tallies = () if exported or roles.named else _WINS if answered else _TALLIES
    for name, pair in pairing.pairs.items():
        if folded(name) in tallies:
            roles.special |= {"wins": pair[0], "losses": pair[1]}
        else:
            roles.parameters[name] = pair
    return _with_specials(roles, titles, given)


def _with_each_answer(roles: Roles, titles: dict[int, str]) -> Iterator[Roles]:
    """With each column in turn as the answer's, of those that have no other role."""
    own = () if roles.log else itertools.chain(*roles.parameters.values())
    busy = (column for role, column in roles.special.items() if role not in ("wins", "losses"))
    for column in sorted(titles.keys() - {*own, *busy}):
        parameters = {n: pair for n, pair in roles.parameters.items() if column not in pair}
        special = roles.special | {"result": column}
        yield dataclasses.replace(roles, parameters=parameters, special=special, guessed=True)


def readings(
    header: list[str], columns: Mapping[str, Any], shown: Shown = lambda _: ()
) -> list[Roles]:
    """All that the header allows: as pairs in each way, and then as a log.

    Where no titles pair by their marks, the columns that the cells have `shown` to pair are tried.
    """
    given = _given(header, columns)
    taken = {column for several in given.values() for column in several}
    titles = {place: title for place, title in enumerate(header) if title and place not in taken}
    flagged = [_of_flags(header, s, given) for s in (("a", "b"), marks.DECIDED[0]) if s[0] in given]
    # An export's other columns hold the names of its parameters too.
    paired = {c: t for c, t in titles.items() if "cpbo_id" not in header or t[:2] in ("a_", "b_")}
    found, unanswered = list[Roles](), list[Roles]()
    for pairing in () if "response" in given else flagged or marks.pairings(paired):
        roles = _of_pairs(titles, given, pairing)
        answered = "result" in roles.special or {"wins", "losses"} <= roles.special.keys()
        if (roles.parameters or pairing.lone) and (answered or pairing.sides in marks.DECIDED):
            found.append(roles)
        elif roles.parameters:
            unanswered += _with_each_answer(roles, titles)
    if exports := [roles for roles in found if roles.exported]:
        return exports[:1]
    if not (found or flagged or "response" in given):
        every = titles | {column: header[column] for column in given.get("result", ())}
        marked = [{*itertools.chain(*each.parameters.values())} for each in unanswered]
        for pairing, column in shown(every):
            if not any(
                each.issuperset(itertools.chain(*pairing.pairs.values())) for each in marked
            ):
                roles = _of_pairs(titles, {"result": [column]} | given, pairing)
                unanswered.append(dataclasses.replace(roles, guessed=True))
    response = given.get("response") or [c for c, t in titles.items() if folded(t) == "response"]
    log = _with_specials(Roles(), titles, given | ({"result": response} if response else {}))
    log.special = {role: column for role, column in log.special.items() if role in _OF_A_LOG}
    log.parameters = {t: [c] for c, t in titles.items() if c not in log.special.values()}
    logs = [log] if "result" in log.special else [] if found else _with_each_answer(log, titles)
    return [*(found or unanswered), *(logs if len(titles) + len(given) > 1 and not flagged else ())]
