"""A small model that every installation has."""

from pathlib import Path

import pennon

EXAMPLE = (Path(pennon.__file__).parent / "examples" / "hs071.nl").resolve()
