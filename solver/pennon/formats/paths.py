"""Where a model's files lie. It needs no NumPy, so sending them to a server starts quickly."""

import os
import re
from pathlib import Path


def find_model(stub: str | Path) -> Path:
    """The file that a stub means. As in AMPL's solvers, STUB.nl comes before STUB itself."""
    for suffix in (".nl", "", ".NL", ".nl.gz"):
        if (path := Path(f"{stub}{suffix}")).exists() and not path.is_dir():
            return path
    return Path(stub)


def find_names(path: Path) -> tuple[Path | None, Path | None]:
    """The .row and the .col file beside a model, where they exist."""
    stub = stub_of(path)

    def beside(suffix: str) -> Path | None:
        spellings = (suffix, suffix.upper(), suffix.title(), f"{suffix}.gz")
        return next((found for end in spellings if (found := Path(stub + end)).is_file()), None)

    return beside(".row"), beside(".col")


def stub_of(path: Path) -> str:
    """The path without the extensions of a model file. Other dots belong to the name."""
    return re.sub(r"(?i)(\.nl|\.json|\.dat-s|\.mps|\.qps)?(\.gz)?$", "", str(path), count=1)


def file_start(path: Path) -> bytes:
    """Enough of a file to tell its kind, and to hold the header of an .nl file."""
    with path.open("rb") as file:
        return file.read(2**17)


def named_libraries(text: str | None = None) -> list[str]:
    """Those of imported functions, as AMPL and Pyomo name them to a solver: one a line, perhaps in quotes."""
    if text is None:
        text = os.environ.get("ampl_funclibs") or os.environ.get("AMPLFUNC", "")  # noqa: SIM112 (AMPL's)
    return [path for line in text.splitlines() if (path := line.strip().strip("'\""))]
