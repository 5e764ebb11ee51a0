"""import-linter reads only Python. This holds compiled modules to the solver's layers too."""

import re
from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "solver" / "pennon"


def test_no_module_imports_from_a_layer_above_its_own():
    contracts = ConfigParser()
    contracts.read(ROOT / ".importlinter")
    lines = contracts["importlinter:contract:solver"]["layers"].strip().splitlines()
    depths = {name.strip(): depth for depth, line in enumerate(lines) for name in line.split("|")}
    imports = {
        (source.relative_to(PACKAGE), imported)
        for source in PACKAGE.glob("*/**/*")
        if source.suffix in (".py", ".pyi", ".pyx", ".pxd")
        for imported in re.findall(
            r"^ *(?:from|c?import) pennon\.(\w+)", source.read_text("utf-8"), re.MULTILINE
        )
    }
    assert (Path("methods/primal_dual/barrier.pyx"), "methods") in imports
    assert [(source, name) for source, name in imports if depths[name] < depths[source.parts[0]]] == []
