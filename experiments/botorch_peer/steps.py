"""Times the peer's fit and fresh pair after some of a given run's comparisons. JSON in and out."""

import json
import sys

import numpy as np

from experiments.botorch_peer.optimiser import BoTorch

_WARM_UP = 5


def step(comparisons: list[tuple[np.ndarray, np.ndarray, int]]) -> float:
    """The points lie in the unit cube."""
    peer = BoTorch([(0, 1)] * len(comparisons[0][0]), len(comparisons))
    for comparison in comparisons[:-1]:
        peer.note(*comparison)
    peer.tell(*comparisons[-1])
    peer.ask(None)
    return sum(peer.seconds.values())


def main() -> None:
    given = json.loads(sys.argv[1])
    candidates, references, answers = map(np.array, given["queries"])
    # BoTorch's model has no ties, so the rare exact one counts as a win.
    signs = np.where(answers[:, 0] < 0, -1, 1).tolist()
    comparisons = list(zip(candidates, references, signs, strict=True))
    seconds = [step(comparisons[:count]) for count in (_WARM_UP, *given["after"])]
    print(json.dumps({"seconds": seconds[1:]}))


if __name__ == "__main__":
    main()
