"""What the fork server of `forking.py` loads, once for all the servers of a run."""

from importlib import import_module

from pennon_app.server.startup import start_no_blas_threads
from pennon_worker.limits import Limits
from pennon_worker.loading import for_life

start_no_blas_threads()
with for_life():
    for name in ("cli.serve", "server.supervisor", "server.api", "server.__main__"):
        import_module(f"pennon_app.{name}")
    import_module("pennon_worker.execution.worker").preload(Limits())
    import_module("tests.support.forking")
