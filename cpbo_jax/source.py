"""A digest of the package's source, under which whatever it derives can be kept."""

import hashlib
from pathlib import Path

# Read on import: an edit made later is not the code that runs.
SOURCE = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()
