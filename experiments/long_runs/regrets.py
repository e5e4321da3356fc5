"""Stores the runs on shifted problems. It is a script, so that any release of the package runs it.

python experiments/long_runs/regrets.py OUT
"""

import sys

import cpbo_jax as cpbo

FAMILIES = {
    2: ("branin", "six_hump", "bohachevsky", "levy13", "bukin6", "cross_in_tray", "ackley"),
    6: ("hartmann6", "levy6", "alpine1"),
    20: ("alpine1",),
}
NOISES = (0.0, 0.04)
SIZES = {30: (42, 12), 100: (42, 3), 300: (21, 1)}  # by iterations: problems, and seeds of each
FIRST_VARIANT = 101  # tuning keeps below it


def main(out: str) -> None:
    for dim, names in FAMILIES.items():
        for iterations, (problems, seeds) in SIZES.items():
            for index in range(problems):
                variant = FIRST_VARIANT + index
                settings = {"problem.dim": dim, "problem.variant": variant}
                settings["first_seed"] = 1000 * variant
                for noise in NOISES:
                    given = names[index % len(names)], "cpbo", seeds, iterations
                    cpbo.benchmark(*given, noise=noise, settings=settings, out=out)
            print(f"{dim} dimensions, {iterations} iterations: stored", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
