"""Kernel launches, host waits and bytes moved, read from the text of a compiled GPU program."""

import math
import re
from collections import Counter

_NO_KERNEL = ("parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier")
_HEADER = re.compile(r"^(ENTRY )?%?([\w.\-]+) \(.*\{\n((?:.*\n)*?)\}", re.MULTILINE)
_OPERATION = re.compile(r"%([\w.\-]+) = (.*?) ([a-z][a-z\-]*)\((.*?)\)")
_BYTES = {"pred": 1, "s8": 1, "u8": 1, "f64": 8, "s64": 8, "u64": 8}  # and 4 for all others


def _called(line: str, role: str) -> str:
    return re.findall(rf"{role}=%?([\w.\-]+)", line)[0]


def _bytes(shapes: str) -> int:
    arrays = re.findall(r"(\w+)\[([\d,]*)\]", shapes)
    return sum(_BYTES.get(t, 4) * math.prod(map(int, re.findall(r"\d+", s))) for t, s in arrays)


def _times(counted: Counter[str], factor: int) -> Counter[str]:
    return Counter({name: factor * count for name, count in counted.items()})


def counts(text: str, iterations: int, branches: bool = False) -> Counter[str]:
    """The `launches`, `waits` and `bytes` of a call. Each launch moves its operands and result.

    The longest loop of the entry is the run's, and makes `iterations` trips. With `branches`, any
    other loop of unknown length makes one trip, and a conditional takes its heavier side. Without,
    neither is entered.
    """
    found = _HEADER.findall(text)
    bodies = {name: body.splitlines() for _, name, body in found}
    entry = next(name for marked, name, _ in found if marked)
    loops = [_called(line, "body") for line in bodies[entry] if " while(" in line]
    run = max(loops, key=lambda name: len(bodies[name]), default=None)

    def walk(name: str) -> Counter[str]:
        total, sizes = Counter[str](), {}
        for line in bodies[name]:
            result, shapes, operation, operands = _OPERATION.findall(line)[0]
            sizes[result] = _bytes(shapes)
            if operation == "while":
                body, known = _called(line, "body"), re.findall(r'"n":"(\d+)"', line)
                trips = int(known[0]) if known else iterations if body == run else int(branches)
                total += _times(walk(body), trips)
                if not known:
                    tests = walk(_called(line, "condition"))["launches"]
                    total += _times(Counter(launches=tests, waits=1), trips + 1)
            elif operation == "conditional":
                sides = re.findall(r"%([\w.\-]+)", line.partition("_computation")[2])
                total["waits"] += 1
                total += max(map(walk, sides), key=lambda s: s["bytes"]) if branches else Counter()
            elif operation == "call":
                total += walk(_called(line, "to_apply"))
            elif operation not in _NO_KERNEL:
                read = sum(sizes.get(name, 0) for name in re.findall(r"%([\w.\-]+)", operands))
                total += Counter(launches=1, bytes=read + sizes[result])
        return total

    return walk(entry)
