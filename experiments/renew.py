"""Say which pages of `results/` are out of date, and make those again. This is `make results`.

Pages that are up to date are left alone, and raw runs are kept under `out/`, so it resumes.
"""

import argparse
import os
import subprocess
import sys
import time

from experiments import common, records

# Each page's script and its arguments, in the order of their making.
PAGES: dict[str, list[str]] = {name: ["paper", name] for name in common.PAPER_EXPERIMENTS}
_PLAIN = "claims targets leaderboard rivals many_dimensions learned adaptive ablation"
_PLAIN += " lapses priors calibration posteriors studies richer scale timings"
PAGES |= {name: [name] for name in _PLAIN.split()}
PAGES["recorded"] = ["recorded", "{data}"]
PAGES["springall"] = ["springall", "{springall}"]


def stale(pages: list[str]) -> list[str]:
    reasons = {page: records.outdated(page) for page in pages}
    for page, reason in reasons.items():
        print(f"{page}: {reason or 'up to date'}", flush=True)
    return [page for page, reason in reasons.items() if reason]


def renewed(page: str, inputs: dict[str, str]) -> bool:
    script, *arguments = (word.format_map(inputs) for word in PAGES[page])
    if not all(arguments):
        print(f"{page}: skipped, for lack of {PAGES[page][-1].strip('{}').upper()}", flush=True)
        return False
    started, command = time.monotonic(), [sys.executable, "-m", f"experiments.{script}", *arguments]
    serial = {"OMP_NUM_THREADS": "1", "RAYON_NUM_THREADS": "1"}  # for the rivals
    failed = subprocess.run(command, cwd=common.ROOT, env=os.environ | serial).returncode
    minutes = (time.monotonic() - started) / 60
    print(f"{page}: {'failed after' if failed else 'made in'} {minutes:.1f} minutes", flush=True)
    return not failed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", help="only these")
    parser.add_argument("--check", action="store_true", help="only say which are out of date")
    parser.add_argument("--data", default="", help="see experiments/recorded.py")
    parser.add_argument("--springall", default="", help="see experiments/springall.py")
    options = parser.parse_args()
    if unknown := [page for page in options.pages if page not in PAGES]:
        parser.error(f"no page is called {unknown[0]}; there are {', '.join(PAGES)}")
    left = stale([page for page in PAGES if page in (options.pages or PAGES)])
    if not options.check:
        if "local changes" in records.commit():
            sys.exit("Commit your changes to the code first, so that the pages can name a commit.")
        left = [page for page in left if not renewed(page, vars(options))]
    if left:
        sys.exit(f"Out of date: {', '.join(left)}")


if __name__ == "__main__":
    main()
