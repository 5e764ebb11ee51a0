"""`pennon serve`: start the children, say where the server is, and keep them alive until told to stop."""

import errno
import logging
import os
import select
import signal
import socket
import time
from contextlib import ExitStack, closing, suppress
from types import FrameType

from pydantic import SecretStr

from pennon.runtime.cores import usable_cores
from pennon_app.server.greeting import greeting
from pennon_app.server.health import leave_address
from pennon_app.server.process import Process, ServeError, child_command, stop
from pennon_app.server.startup import open_store
from pennon_app.server.valkey import embedded_valkey
from pennon_app.settings import PREFIX, Settings
from pennon_worker.store.address import without_password
from pennon_worker.store.connection import OUTAGES
from pennon_worker.store.supervision import SupervisorStore

LOOK_SECONDS = 0.2
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

logger = logging.getLogger(__name__)


def serve(settings: Settings) -> None:
    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            signal.signal(number, _interrupt)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        processes: list[Process] = []
        location = without_password(settings.redis_url) if settings.redis else str(settings.data)
        if settings.redis is None:
            valkey, url = stack.enter_context(embedded_valkey(settings))
            processes.append(valkey)
            settings.redis = SecretStr(url)
            settings.blobs = settings.blobs or (settings.data.expanduser().resolve() / "blobs").as_uri()
        own_certificate = None
        if settings.uses_tls:
            from pennon_app.server.tls import prepare_tls

            own_certificate = prepare_tls(settings)
        listener = stack.enter_context(_listen(settings))
        store = stack.enter_context(closing(_open(settings, *processes)))
        if settings.needs_keys and not settings.admin_key:
            _show_new_admin_key(store)

        if processes:  # The store is ours alone, so the workers that it remembers are of an earlier run.
            _reap(store)
        children: list[Process] = []
        stack.callback(stop, children)
        _start_children(settings, listener, store, children)
        leave_address(settings, listener.getsockname()[1])
        print(greeting(settings, listener.getsockname()[1], location, own_certificate), flush=True)
        while True:
            time.sleep(LOOK_SECONDS)
            for process in (*processes, *children):
                if (dead := process.revive()) and process in children:
                    _reap(store, dead)


def _show_new_admin_key(store: SupervisorStore) -> None:
    from pennon_app.auth.keyring import make_admin_key_once  # It loads NumPy, which nothing else here needs.

    if key := make_admin_key_once(store):
        print(
            f"This server needs keys. Its admin key is shown this once, so keep it:\n\n  {key}\n", flush=True
        )


def _reap(store: SupervisorStore, pid: int | None = None) -> None:
    """Free the jobs of dead workers now, for their replacements to take first. Else their leases run out."""
    with suppress(*OUTAGES):
        store.reap(pid)


def _interrupt(number: int, frame: FrameType | None) -> None:
    for other in STOP_SIGNALS:  # A second Ctrl-C must not cut the orderly end short.
        signal.signal(other, signal.SIG_IGN)
    raise KeyboardInterrupt


def _listen(settings: Settings) -> socket.socket:
    """The supervisor holds the socket, so that clients wait while a dead API is replaced."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        advice = (
            "Choose another with --port." if error.errno == errno.EADDRINUSE else "Check --host and --port."
        )
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise ServeError(
            f"Cannot listen on {settings.host}, port {settings.port}: {cause}. {advice}"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _open(settings: Settings, valkey: Process | None = None) -> SupervisorStore:
    store, warnings = open_store(
        settings.redis_url, (lambda: valkey.alive) if valkey else None, settings.blobs
    )
    for warning in warnings:
        logger.warning(warning)
    return store


def _start_children(
    settings: Settings, listener: socket.socket, store: SupervisorStore, children: list[Process]
) -> None:
    """Returns when the API answers and the workers have reported."""
    if "max_job_threads" not in settings.model_fields_set:
        settings.max_job_threads = max(usable_cores() // max(settings.workers, 1), 1)
    environment = os.environ | settings.environment()
    keyless = {name: value for name, value in environment.items() if name != f"{PREFIX}ADMIN_KEY"}
    is_ready, says_ready = os.pipe()
    os.set_blocking(says_ready, False)

    descriptors = [listener.fileno(), says_ready]
    children.append(
        Process("The API", child_command("api", *descriptors), env=environment, pass_fds=descriptors)
    )
    children += (Process("A worker", child_command("worker"), env=keyless) for _ in range(settings.workers))

    workers = {worker.pid for worker in children[1:]}
    while not (select.select([is_ready], [], [], 0)[0] and _have_reported(workers, store)):
        if dead := next((child for child in children if not child.alive), None):
            raise ServeError(f"{dead.title} could not start; the lines above say why.")
        time.sleep(0.05)


def _have_reported(workers: set[int], store: SupervisorStore) -> bool:
    try:
        return workers <= {pid for _, pid in store.live_workers()} or store.is_full()
    except OUTAGES as error:
        raise ServeError(f"Cannot use Redis: {error}") from None
