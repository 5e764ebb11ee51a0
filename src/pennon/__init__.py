"""Nonlinear optimisation, in this process or as a service."""

from importlib import import_module

__version__ = "0.1.0"
__all__ = [
    "Batch",
    "Busy",
    "Client",
    "Job",
    "ModelError",
    "NotAllowed",
    "NotFound",
    "OptionError",
    "Rejected",
    "Result",
    "ServiceError",
    "Unreachable",
    "solve",
]

# Each name is imported at its first use, so that `pennon -v` loads neither NumPy nor `typing`.
_HOMES = {
    "Batch": "pennon.app.client.batch",
    "Client": "pennon.app.client.client",
    "Busy": "pennon.app.client.errors",
    "NotAllowed": "pennon.app.client.errors",
    "NotFound": "pennon.app.client.errors",
    "Rejected": "pennon.app.client.errors",
    "ServiceError": "pennon.app.client.errors",
    "Unreachable": "pennon.app.client.errors",
    "Job": "pennon.app.client.job",
    "ModelError": "pennon.solver.errors",
    "OptionError": "pennon.solver.errors",
    "Result": "pennon.solver.result",
    "solve": "pennon.solver.in_process",
}

TYPE_CHECKING = False  # Type checkers take this name for true.
if TYPE_CHECKING:
    from pennon.app.client.batch import Batch
    from pennon.app.client.client import Client
    from pennon.app.client.errors import Busy, NotAllowed, NotFound, Rejected, ServiceError, Unreachable
    from pennon.app.client.job import Job
    from pennon.solver.errors import ModelError, OptionError
    from pennon.solver.in_process import solve
    from pennon.solver.result import Result
else:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'pennon' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__():
        return [*__all__, "__version__"]
