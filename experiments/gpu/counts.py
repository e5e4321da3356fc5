"""Kernel launches and host waits, read from the text of a compiled GPU program."""

import collections
import re
from typing import NamedTuple

_NO_KERNEL = ("parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier")
_HEADER = re.compile(r"^(ENTRY )?%?([\w.\-]+) \(.*\{\n((?:.*\n)*?)\}", re.MULTILINE)
_OPERATION = re.compile(r" = .*? ([a-z][a-z\-]*)\(")


class Counts(NamedTuple):
    launches: int
    waits: int


def _called(line: str, role: str) -> str:
    return re.findall(rf"{role}=%?([\w.\-]+)", line)[0]


def counts(text: str, iterations: int) -> Counts:
    """The longest loop of the entry is the run's, and makes `iterations` trips.

    Any other loop of unknown length is tested once and never entered, and no conditional's branch
    is counted. Both numbers are therefore floors.
    """
    found = _HEADER.findall(text)
    bodies = {name: body.splitlines() for _, name, body in found}
    entry = next(name for marked, name, _ in found if marked)
    loops = [_called(line, "body") for line in bodies[entry] if " while(" in line]
    run = max(loops, key=lambda name: len(bodies[name]), default=None)
    total: collections.Counter[str] = collections.Counter()

    def walk(name: str, times: int) -> None:
        for line in bodies[name]:
            match (_OPERATION.findall(line) or ["constant"])[0]:
                case "while":
                    body, known = _called(line, "body"), re.findall(r'"n":"(\d+)"', line)
                    trips = int(known[0]) if known else iterations * (body == run)
                    walk(body, times * trips)
                    if not known:
                        total["waits"] += times * (trips + 1)
                        walk(_called(line, "condition"), times * (trips + 1))
                case "conditional":
                    total["waits"] += times
                case "call":
                    walk(_called(line, "to_apply"), times)
                case operation if operation not in _NO_KERNEL:
                    total["launches"] += times

    walk(entry, 1)
    return Counts(total["launches"], total["waits"])
