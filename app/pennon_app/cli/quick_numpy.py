"""Imports NumPy for a command that solves a file, without the parts that serve only help and type checkers.

They would take a fifth of the command's start.
"""

import os
import sys
from importlib import import_module
from types import ModuleType

_DOCSTRINGS = ("numpy._core._add_newdocs", "numpy._core._add_newdocs_scalars")
_TYPES = "numpy._typing"


class _Types(ModuleType):
    """Stands in while NumPy loads, which wants one name for an annotation. Any other loads the real one."""

    NDArray = list

    def __getattr__(self, name: str) -> object:
        if name == "__path__":
            return [f"{folder}{os.sep}_typing" for folder in sys.modules["numpy"].__path__]
        _withdraw()
        return getattr(import_module(_TYPES), name)


def import_numpy() -> None:
    # OpenBLAS reads this as it loads, and would otherwise start a thread on every core.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if "numpy" in sys.modules:
        return
    sys.modules.update({name: ModuleType(name) for name in _DOCSTRINGS} | {_TYPES: _Types(_TYPES)})
    try:
        import_module("numpy")
    finally:
        _withdraw()


def _withdraw() -> None:
    if isinstance(sys.modules.get(_TYPES), _Types):
        del sys.modules[_TYPES]
