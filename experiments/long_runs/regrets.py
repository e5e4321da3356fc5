"""Stores the runs on shifted problems. It is a script, so that any release of the package runs it.

python experiments/long_runs/regrets.py OUT before|now
"""

import sys

import cpbo_jax as cpbo

FAMILIES = {
    2: ("branin", "six_hump", "bohachevsky", "levy13", "bukin6", "cross_in_tray", "ackley"),
    6: ("hartmann6", "levy6", "alpine1"),
    20: ("alpine1",),
}
PROBLEMS = {2: 42, 6: 42, 20: 8}  # regret varies least in 20 dimensions, where runs cost most
NOISES = (0.0, 0.04)
LONGEST = {2: (42, 42), 6: (15, 42), 20: (8, 16)}  # problems of the longest runs, for each noise
SEEDS = {  # of each problem, by iterations and dimensions
    30: {2: 36, 6: 24, 20: 12},
    100: {2: 24, 6: 16, 20: 8},
    300: {2: 6, 6: 4, 20: 4},
}
FEWER = {30: 12, 100: 8}  # for the first release under noise, where means are steadier
FIRST_VARIANT = 101  # tuning keeps below it


def main(out: str, side: str) -> None:
    for iterations, seeds in SEEDS.items():
        for dim, names in FAMILIES.items():
            for noise, longest in zip(NOISES, LONGEST[dim], strict=True):
                fewer = FEWER if side == "before" and noise else {}
                count = fewer.get(iterations, seeds[dim])
                for index in range(longest if iterations == max(SEEDS) else PROBLEMS[dim]):
                    variant = FIRST_VARIANT + index
                    settings = {"problem.dim": dim, "problem.variant": variant}
                    settings["first_seed"] = 1000 * variant
                    given = names[index % len(names)], "cpbo", count, iterations
                    cpbo.benchmark(*given, noise=noise, settings=settings, out=out)
            print(f"{dim} dimensions, {iterations} iterations: stored", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
