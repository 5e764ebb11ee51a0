"""A small model that every installation has."""

from pathlib import Path

import pennon_examples

EXAMPLE = Path(pennon_examples.__file__).with_name("hs071.nl")
