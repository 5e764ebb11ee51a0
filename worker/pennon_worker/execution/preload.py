"""What a worker does once, so that none of its children has to."""

import json
import os
import pkgutil
from contextlib import closing
from importlib import import_module

import pennon
from pennon.formats.spec import EXAMPLE as EXAMPLE_SPEC
from pennon_worker.example import EXAMPLE
from pennon_worker.execution.channel import Sender
from pennon_worker.execution.solving import solve_task
from pennon_worker.execution.task import Task
from pennon_worker.limits import Limits
from pennon_worker.loading import for_life
from pennon_worker.records.job import State, stored_fields
from pennon_worker.store.attempts import Claim
from pennon_worker.store.blobs import pack

# The solver imports these only when it needs them.
LIBRARIES = ("gzip", "feral", "scipy.linalg.cython_blas", "pennon.ipopt_options")
INTERFACES = "pennon.interfaces"  # They load other tools, which a worker needs none of, and may lack.
WARM_UP_SOLVES = 5  # Of each kind of model. Python specialises a function's code after its first few calls.


def preload(limits: Limits) -> None:
    with for_life():
        for folder in pkgutil.iter_modules(pennon.__path__, "pennon."):
            if folder.ispkg and folder.name != INTERFACES:
                for module in pkgutil.walk_packages(import_module(folder.name).__path__, f"{folder.name}."):
                    import_module(module.name)
        for name in LIBRARIES:
            import_module(name)
        _warm_up(limits)


def _warm_up(limits: Limits) -> None:
    """Fill the caches that a first solve fills. On one thread: a forked child cannot use BLAS's pool."""
    names = dict.fromkeys(("id", "name", "owner", "filename", "source"), "warm-up")
    record = stored_fields(**names, number=0, state=State.RUNNING, options={"threads": 1}, created_at=0)
    with closing(Sender(os.open(os.devnull, os.O_WRONLY))) as nowhere:
        for model in WARM_UP_SOLVES * (EXAMPLE.read_bytes(), json.dumps(EXAMPLE_SPEC).encode()):
            claim = Claim(json.dumps(record).encode(), pack(model), pack(b""), pack(b""))
            solve_task(Task(claim, limits), nowhere, lambda: False)
