"""Importing this lets pickle find classes under the modules that the first release wrote into its pickles.

Pickle imports such a module's parents first. So `pennon.solver` and `pennon.app` import this one, which
enters the old names in `sys.modules` before Python looks for them on the disk.
"""

import sys
from importlib import import_module
from types import ModuleType

# An old module: where its classes are now, and their names.
_MOVED = {
    "pennon.app.client": ("pennon", ""),
    "pennon.app.client.errors": ("pennon", "ServiceError Busy NotAllowed NotFound Rejected Unreachable"),
    "pennon.solver.errors": ("pennon", "ModelError OptionError"),
    "pennon.solver.outcome": ("pennon.results.solution", "Finding Iterations Residuals Status"),
    "pennon.solver.result": ("pennon", "Result"),
    "pennon.solver.spec": ("pennon", ""),
    "pennon.solver.spec.errors": ("pennon.formats.spec", "SpecError"),
}


class _MovedModule(ModuleType):
    """It imports nothing until one of its classes is asked for."""

    def __getattr__(self, name: str) -> object:
        home, names = _MOVED[self.__name__]
        if name not in names.split():
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(home), name)


sys.modules.update({name: _MovedModule(name) for name in _MOVED})
