"""How a child is started: `python -m pennon_app.server ROLE PARENT [DESCRIPTOR…]`.

The settings come in the environment, where other users cannot read them.
"""

import signal
import sys

from pennon_worker.loading import for_life
from pennon_worker.processes import die_with


def main(role: str, parent: int, *descriptors: int) -> int:
    # A worker hands back its job as it ends. The API has nothing to save, and must free the port at once.
    die_with(parent, signal.SIGTERM if role == "worker" else signal.SIGKILL)
    with for_life():
        from pennon_app.server.process import ServeError
        from pennon_app.server.startup import open_store, start_logging
        from pennon_app.settings import Settings

        if role == "worker":
            from pennon_worker.execution.worker import work
        else:
            from pennon_app.server.api import run_api, run_deputy

    start_logging()
    settings = Settings()
    if role == "api":
        run_api(settings, *descriptors)
        return 0
    if role == "deputy":
        run_deputy(settings)
        return 0

    try:
        store, _ = open_store(settings.redis_url, starting=lambda: True)
    except ServeError as error:
        sys.exit(f"pennon: {error}")
    store.close()
    work(settings.redis_url, settings)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], *map(int, sys.argv[2:])))
