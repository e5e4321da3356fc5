"""Times us beside BoTorch. The sides of each ratio take turns."""

import argparse
import contextlib

from experiments import common
from experiments.speed import figure, long, short
from experiments.speed.side import Side


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--every", type=int, default=10, help="1 times every long BoTorch step")
    options = parser.parse_args()
    turns, sections = options.turns, {}

    def add(found: dict) -> None:
        sections.update(found)
        print(common.rendered(found), flush=True)

    with contextlib.closing(Side()) as side:
        add(short.beside_botorch(side, turns))
        add(long.proposals(side, turns))
    add(long.long_runs(turns, options.every))
    given = f"--turns {turns} --every {options.every}"
    common.publish("speed", "Speed", sections, given)
    figure.main()


if __name__ == "__main__":
    main()
