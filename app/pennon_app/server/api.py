"""The API process: uvicorn, on the socket that the supervisor holds."""

import asyncio
import os
import resource
import socket
from contextlib import suppress
from functools import partial

import uvicorn
from fastapi import FastAPI

from pennon_app.server.application import create_app
from pennon_app.server.deputy import deputise
from pennon_app.server.silence import ImpatientProtocol
from pennon_app.settings import Settings
from pennon_worker.limits import MB
from pennon_worker.loading import for_life
from pennon_worker.processes import cap_memory
from pennon_worker.store.pubsub import PubSub

# AMPL's kestrel client polls every 5 s, which is uvicorn's default, and fails on the race.
KEEP_ALIVE_SECONDS = 75
DRAIN_SECONDS = 3


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, pubsub: PubSub, ready: int) -> None:
        super().__init__(config)
        self._pubsub = pubsub
        self._ready = ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        with suppress(BlockingIOError):  # The supervisor reads only the first.
            os.write(self._ready, b".")

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._pubsub.close()
        await super().shutdown(sockets)


def run_api(settings: Settings, listener: int, ready: int) -> None:
    """`listener` and `ready` are inherited descriptors. The second gets a byte once requests are served."""
    _allow_many_connections()
    with for_life():
        app = create_app(settings)
        _set_up_routes(app)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,  # A kestrel job's link has its password in it.
        server_header=False,
        http=partial(ImpatientProtocol, seconds=settings.max_silence_seconds),  # type: ignore[arg-type]
        ws="none",
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        ssl_certfile=settings.tls_cert,
        ssl_keyfile=settings.tls_key,
        timeout_graceful_shutdown=DRAIN_SECONDS,
    )
    _Server(config, app.state.service.pubsub, ready).run([socket.socket(fileno=listener)])


def run_deputy(settings: Settings) -> None:
    app = create_app(settings, is_deputy=True)
    cap_memory(int(settings.max_job_memory_mb * MB))
    asyncio.run(deputise(app))


def _set_up_routes(app: FastAPI) -> None:
    """FastAPI leaves that to the first request that passes each, which would hold up all others."""
    for route in app.routes:
        route.matches(
            {"type": "http", "method": "GET", "path": "/no/such/path", "root_path": "", "headers": []}
        )


def _allow_many_connections() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
