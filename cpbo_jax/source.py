"""A digest of the package's source, under which whatever it derives can be kept."""

import hashlib
from pathlib import Path

# Read on import: an edit made later is not the code that runs.
_FILES = sorted(file for kind in ("*.py", "*.json") for file in Path(__file__).parent.rglob(kind))
SOURCE = hashlib.sha256(b"".join(file.read_bytes() for file in _FILES)).hexdigest()
