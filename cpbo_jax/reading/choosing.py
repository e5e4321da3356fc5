"""From all the readings that a header allows to the one that the table does, or to a question."""

import functools
import itertools
import re
import shlex
from collections.abc import Mapping
from typing import Any

from cpbo_jax.errors import InputError, require, require_count
from cpbo_jax.reading import cells, marks, roles, verdicts
from cpbo_jax.reading.answers import Answers
from cpbo_jax.reading.roles import Roles
from cpbo_jax.reading.sheets import Sheet
from cpbo_jax.space import limits
from cpbo_jax.space.parameter import folded
from cpbo_jax.space.space import Space

_COUNTERS = re.compile(
    r"(?:(?:trial|run|row|index|id|sample|order|step|iteration|candidate|experiment|batch|test)"
    r"[\s_]*)?(?:no\.?|nr\.?|n|number|id|#)?|unnamed: 0"
)
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
# Titles of columns that may change what an answer means, by the role that would read each.
_BEARING = {role: roles.NAMES[role] for role in ("result", "wins", "losses", "failed")}
_BEARING["ties"] = f"{roles.NAMES['ties']} equal indifferent undecided no_preference no_difference"
_BEARING["count"] = f"{roles.NAMES['count']} weight weights repeats repetitions"
_BEARING["aside"] = "aside exclude excluded invalid discard discarded skip skipped ignore"
_BEARING[""] = "swap swapped sides_swapped flip flipped reverse reversed inverted valid include"


def _sort_a_log(sheet: Sheet, log: Roles, space: Space | None, columns: Mapping[str, Any]) -> None:
    """A counter is no parameter, and a column called time is one unless it holds dates."""
    wanted = {*map(folded, space.names)} if space else set()
    for role, column in list(log.special.items()):
        title, filled = sheet.header[column], [c for c in cells.column(sheet, column) if c != ""]
        undated = role == "time" and not all(_DATE.match(str(cell)) for cell in filled)
        if role != "result" and role not in columns and (folded(title) in wanted or undated):
            log.parameters[title] = [log.special.pop(role)]
    log.parameters = dict(sorted(log.parameters.items(), key=lambda item: item[1]))
    for title, (column,) in list(log.parameters.items()):
        counter = _COUNTERS.fullmatch(folded(title)) and len(log.parameters) > 1
        if counter and not space and cells.counts_up(sheet, column, len(title) == 1):
            log.special["counter"] = log.parameters.pop(title)[0]


def _sort_pairs(sheet: Sheet, pairs: Roles, columns: Mapping[str, Any]) -> None:
    """Only the columns that the layout reads keep their roles."""
    special = pairs.special
    tallied = {"wins", "losses"} <= special.keys() and "result" not in columns
    unread = ["result", "count", "failed"] if tallied else ["wins", "losses"]
    pairs.special = {role: column for role, column in special.items() if role not in unread}
    assert pairs.pairing is not None
    by_side = any(special.get("wins") in pair for pair in pairs.pairing.pairs.values())
    require(
        not (tallied and pairs.backwards) or by_side or pairs.named,
        f"whose are the {sheet.header[special.get('wins', 0)]}? If they are side a's, add "
        f"{pairs.flag(sheet.header)}; if not, exchange a and b there",
    )
    if "count" in pairs.special and "count" not in columns:
        title = folded(sheet.header[special["count"]])
        require(
            title == "count"
            or len(sheet.rows) < 3
            or not cells.counts_up(sheet, special["count"], True),
            f"the column {title} may count answers or rows; "
            f"add --columns count={title} or --columns ignore={title}",
        )


def _merge_numbers(sheet: Sheet, pairs: Roles) -> None:
    """An item's number beside its name is no second parameter."""
    for number, name in itertools.permutations(pairs.parameters, 2):
        titled = bool(_COUNTERS.fullmatch(folded(number)))
        both = pairs.parameters[number], pairs.parameters[name]
        if (titled or len(pairs.parameters) == 2) and cells.numbers_the_names(sheet, *both, titled):
            pairs.numbers = pairs.parameters.pop(number)
            return


def _parameter_columns(found: Roles, space: Space | None) -> dict[str, list[int]]:
    """A space leaves the others unread. Its only parameter may go by any name in pairs."""
    halves = found.pairing.lone if found.pairing else []
    require(space or not halves, f"there is no column {''.join(halves[:1])}")
    names = space.names if space else list(found.parameters)
    require_count("the number of parameters", len(names), 1, limits.PARAMETERS)
    known = {folded(name): columns for name, columns in found.parameters.items()}
    if len(names) == 1 and list(known) == [marks.ITEM]:
        return {names[0]: known[marks.ITEM]}
    for name in names:
        lone = [title for title in halves if folded(title[2:]) == folded(name)]
        missing = name if found.log else lone[0] if lone else f"a_{name}"
        require(folded(name) in known, f"there is no column {missing}")
    return {name: known[folded(name)] for name in names}


def _require_nothing_unread(sheet: Sheet, found: Roles, columns: Mapping[str, Any]) -> None:
    read = {*found.special.values(), *(c for pair in found.parameters.values() for c in pair)}
    ignored = {*map(folded, roles.named(columns).get("ignore", ()))}
    settled = (
        {"result", "wins", "losses"} if columns.keys() & {"result", "response", "wins"} else set()
    )
    settled |= {"count"} if "wins" in found.special else set()  # their total
    for column, title in enumerate(sheet.header):
        if column in read or folded(title) in ignored or {*cells.column(sheet, column)} == {""}:
            continue
        for role in (r for r, names in _BEARING.items() if roles.plain(title) in names.split()):
            reading = f"--columns {role}={title} if it is that, or " * bool(role)
            require(
                role in settled,
                f"the column {title} may bear on the answers: add {reading}"
                f"--columns ignore={title} to leave it out",
            )


def _require_no_other_counts(sheet: Sheet, found: Roles, columns: Mapping[str, Any]) -> None:
    """Beside counts of answers, only their total and the number of a session count none."""
    roles_read = found.special.keys() & {"wins", "ties", "losses", "count"}
    if found.pairing is None or found.exported or not roles_read - {"ties"}:
        return
    read = {*found.special.values(), *itertools.chain(*found.pairing.pairs.values())}
    ignored = {*map(folded, roles.named(columns).get("ignore", ()))}
    tallies = [cells.counts(sheet, found.special[role]) or [] for role in roles_read]
    total = list(map(sum, zip(*tallies, strict=False)))
    for column, title in enumerate(sheet.header):
        values = None if column in read or folded(title) in ignored else cells.counts(sheet, column)
        if (
            title
            and values
            and any(values)
            and values != total
            and not cells.numbers_sessions(values)
        ):
            reading = shlex.join(["--columns", f"ties={title}"]) + " if they are ties, or "
            raise InputError(
                f"the column {title} holds counts too: add {reading * ('wins' in roles_read)}"
                f"{shlex.join(['--columns', f'ignore={title}'])} to leave it out"
            )


def _shown_by_cells(sheet: Sheet, options: list[Answers]) -> list[Answers]:
    """A column that no title calls the answer must hold answers, and stand out by that."""

    def holds_answers(option: Answers) -> bool:
        first = cells.words(sheet, option.columns[0], 1)[0]
        opened = not option.roles.log or first in verdicts.MISSING
        return opened and bool(option.decided) and option.plausible

    def has_no_rival(option: Answers) -> bool:
        """Codes say too little if another column of few words might be the answer."""
        same = (o for o in options if o is not option and o.roles.pairing is option.roles.pairing)
        return not any(
            1 < len({case[0] for case in o.cases}) <= 3 and not o.in_numbers for o in same
        )

    return [
        o
        for o in options
        if not o.roles.guessed or (holds_answers(o) and (not o.in_numbers or has_no_rival(o)))
    ]


def _unsettled(header: list[str]) -> str:
    names = [title for title in header if title]
    a, b, *_, result = [*names, "COLUMN", "COLUMN"][: max(3, len(names))]
    line = shlex.join(["--columns", f"a={a}", f"b={b}", f"result={result}"])
    return (
        f"no header found with two sides and an answer; the columns are {', '.join(names[:40])}. "
        f"Edit and add: {line}. A side may list several columns with commas; winner= and loser= "
        "need no result, and response= alone reads a log"
    )


def _left(sheet: Sheet, options: list[Answers], space: Space | None) -> list[Answers]:
    """Each test in turn drops the readings that fail it, unless all do."""
    wanted = {*map(folded, space.names)} if space else set()
    plain = any(o.roles.pairing and o.roles.pairing.plain for o in options)

    def blanks(option: Answers) -> list[bool]:
        return [w in verdicts.MISSING for w in cells.words(sheet, option.roles.special["result"])]

    def may_be_a_log(option: Answers) -> bool:
        """Its first row has nothing to be compared with."""
        titled = folded(sheet.header[option.roles.special["result"]]) == "response"
        binary = {verdicts.word(case[0]) for case in option.cases} <= {"", "0", "1"}
        return blanks(option)[0] and (not plain or (titled and not binary))

    def numbered(option: Answers) -> bool:
        pairing = option.roles.pairing
        return pairing is not None and pairing.sides[0].isdigit() and not pairing.plain

    def lettered(option: Answers) -> bool:
        """As in a1, a2, b1 and b2, which the digits would pair as well."""
        pairing = option.roles.pairing
        return (
            pairing is not None
            and any(re.fullmatch(r"x\d+", n) for n in pairing.pairs)
            and not pairing.plain
        )

    tests = (
        lambda o: wanted <= {*map(folded, o.roles.parameters)},
        lambda o: not o.roles.log or may_be_a_log(o),
        lambda o: bool(o.roles.parameters),
        lambda o: o.plausible,
        # One blank answer, in the first row, marks a log more surely than x1 and x2 mark sides.
        lambda o: o.roles.log and not plain and sum(blanks(o)) == 1,
        lambda o: o.in_its_own_words and not numbered(o),
        lambda o: not o.roles.guessed or not o.in_numbers,
        lambda o: not (numbered(o) or lettered(o)) or any(other.roles.log for other in options),
    )
    for test in tests:
        options = list(filter(test, options)) or options
    return options


def chosen(
    sheet: Sheet,
    space: Space | None,
    columns: Mapping[str, Any],
    words: Mapping[Any, str],
    winner: str | None,
) -> Answers:
    """The one reading that is left, with the roles of its columns."""
    allowed = roles.readings(sheet.header, columns, functools.partial(cells.pairings, sheet))
    for each in (each for each in allowed if not (each.log or each.exported or space)):
        _merge_numbers(sheet, each)
    options = _shown_by_cells(sheet, [Answers(sheet, each, words, winner) for each in allowed])
    require(options, _unsettled(sheet.header))
    left = _left(sheet, options, space)
    if len(left) > 1:
        flags = ", or ".join(option.roles.flag(sheet.header) for option in left)
        raise InputError(f"the columns can be read in {len(left)} ways: add {flags}")
    found = left[0].roles
    if found.log:
        _sort_a_log(sheet, found, space, columns)
    else:
        _sort_pairs(sheet, found, columns)
    found.parameters = _parameter_columns(found, space)
    _require_nothing_unread(sheet, found, columns)
    _require_no_other_counts(sheet, found, columns)
    return Answers(sheet, found, words, winner)
