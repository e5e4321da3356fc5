"""Run the tutorial's code, and keep its figures in `docs/`."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from experiments import common

DOCS = common.ROOT / "docs"
BLOCK = re.compile(r"```(python|sh) ?(\S*)\n(.*?)```", re.DOTALL)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for kind, file, code in BLOCK.findall((DOCS / "tutorial.md").read_text(encoding="utf-8")):
            if file:
                (folder / file).write_text(code, encoding="utf-8")
                continue
            lines = [["-m", "cpbo_jax", *line.split()[1:]] for line in code.splitlines()]
            for arguments in [["-c", code]] if kind == "python" else lines:
                subprocess.run([sys.executable, *arguments], cwd=folder, check=True)
        for path in folder.glob("tutorial-*.png"):
            shutil.copy(path, DOCS)
        shutil.copy(folder / "wrong/report/figures/effects.png", DOCS / "tutorial-ablation.png")
        print((folder / "board/report/tables.md").read_text(encoding="utf-8"))


if __name__ == "__main__":
    main()
