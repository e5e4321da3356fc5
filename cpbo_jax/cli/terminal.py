"""`cpbo study run`: the study as a dialogue in the terminal."""

import shlex

from cpbo_jax.cli import printing
from cpbo_jax.cli.parsing import assignments
from cpbo_jax.errors import InputError, require_choice
from cpbo_jax.space.comparison import VERDICTS, verdicts
from cpbo_jax.study import storage
from cpbo_jax.study.study import Pair, Study

_PROMPT = "[b]etter, [s]ame, [w]orse, [f]ailed, s[k]ip, [u]ndo, [o]ptimum, [p]roduce best, [q]uit: "
_WORDS = ("better", "same", "worse", "failed", "undo", "optimum", "produce", "quit")
_KEYS = {word[0]: word for word in _WORDS} | {"k": "skip", "r": "reference"}
_INITIALS = {word: "".join(part[0] for part in word.split("-")) for word in VERDICTS}
_KEYS |= {initials: word for word, initials in _INITIALS.items()}


def _respond(study: Study, pair: Pair, line: str, judge: str | None) -> bool:
    """Carry out one reply. Return whether to go on."""
    try:
        first, *rest = shlex.split(line) or [""]
    except ValueError as error:
        raise InputError(str(error)) from error
    word = _KEYS.get(first.lower(), first.lower())
    require_choice("reply", word, _KEYS.values())
    if word == "undo":
        print(f"Undone: {study.undo(pair=pair.id)}.")
    elif word == "optimum":
        printing.best(storage.read(study.path).space, study.best())
    elif word == "produce":
        study.ask(best=True)
    elif word == "reference":
        study.tell("failed", pair=pair.id, sample=pair.reference_number)
        print(f"Saved: sample {pair.reference_number} could not be made.")
    elif word != "quit":
        study.tell(word, used=assignments(rest), pair=pair.id, judge=judge)
        print(f"Saved: {word}.")
    return word != "quit"


def run(study: Study, judge: str | None) -> None:
    print("Judge the candidate against the reference. Add NAME=VALUE if you used another setting.")
    for word in verdicts(storage.read(study.path).grades):
        if "-" in word:
            print(f"For {word}, type {_INITIALS[word]}.")
    going = True
    while going:
        pair = study.ask()
        print()
        printing.pair(storage.read(study.path).space, pair)
        try:
            going = _respond(
                study,
                pair,
                input("[r]eference failed, " * ("reference" in pair.make) + _PROMPT),
                judge,
            )
        except InputError as error:
            print(f"Not saved: {error}")
        except EOFError:
            print()
            return
