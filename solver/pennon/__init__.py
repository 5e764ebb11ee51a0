"""Nonlinear optimisation, in this process or as a service."""

from importlib import import_module

__version__ = "0.1.0"
__all__ = [
    "AsyncBatch",
    "AsyncClient",
    "AsyncJob",
    "Batch",
    "Busy",
    "Callbacks",
    "Client",
    "Job",
    "Model",
    "ModelError",
    "NotAllowed",
    "NotFound",
    "OptionError",
    "Rejected",
    "Result",
    "ServiceError",
    "StoredModel",
    "Unreachable",
    "compile",
    "minimize",
    "multistart",
    "solve",
    "sweep",
]

# Each name is imported at its first use, so that `pennon -v` loads neither NumPy nor `typing`.
# Each sets its `__module__` to this package, so that tracebacks and pickles name no module that may move.
_HOMES = {
    "AsyncBatch": "pennon_app.client.batch",
    "AsyncClient": "pennon_app.client.client",
    "AsyncJob": "pennon_app.client.job",
    "StoredModel": "pennon_app.client.stored_model",
    "Batch": "pennon_app.client.blocking",
    "Client": "pennon_app.client.blocking",
    "Busy": "pennon_app.client.errors",
    "NotAllowed": "pennon_app.client.errors",
    "NotFound": "pennon_app.client.errors",
    "Rejected": "pennon_app.client.errors",
    "ServiceError": "pennon_app.client.errors",
    "Unreachable": "pennon_app.client.errors",
    "Job": "pennon_app.client.blocking",
    "ModelError": "pennon.errors",
    "OptionError": "pennon.errors",
    "Result": "pennon.results.result",
    "Model": "pennon.api",
    "compile": "pennon.api",
    "Callbacks": "pennon.interfaces.callbacks",
    "minimize": "pennon.interfaces.scipy_minimize",
    "solve": "pennon.api",
    "multistart": "pennon_app.local",
    "sweep": "pennon_app.local",
}

TYPE_CHECKING = False  # Type checkers take this name for true.
if TYPE_CHECKING:
    from pennon.api import Model, compile, solve
    from pennon.errors import ModelError, OptionError
    from pennon.interfaces.callbacks import Callbacks
    from pennon.interfaces.scipy_minimize import minimize
    from pennon.results.result import Result
    from pennon_app.client.batch import AsyncBatch
    from pennon_app.client.blocking import Batch, Client, Job
    from pennon_app.client.client import AsyncClient
    from pennon_app.client.errors import Busy, NotAllowed, NotFound, Rejected, ServiceError, Unreachable
    from pennon_app.client.job import AsyncJob
    from pennon_app.client.stored_model import StoredModel
    from pennon_app.local import multistart, sweep
else:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'pennon' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__():
        return [*__all__, "__version__"]
