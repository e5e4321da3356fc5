"""MkDocs hooks. The site mirrors the repository, so that one link serves both."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]


def on_files(files: Files, config: Any) -> Files:
    paths = [*ROOT.glob("*.md"), *ROOT.glob("docs/*"), *ROOT.glob("results/**/*")]
    names = [p.relative_to(ROOT).as_posix() for p in paths if p.suffix in (".md", ".png", ".csv")]
    pages = [File(name, str(ROOT), config.site_dir, config.use_directory_urls) for name in names]
    return Files([*(file for file in files if file.src_dir != config.docs_dir), *pages])


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A fence that names a file gets the name as its title."""
    return re.sub(r"^```(\w+) (\S+)$", r'```\1 title="\2"', markdown, flags=re.MULTILINE)
