"""The commands `pennon serve` and `pennon worker`."""

import argparse
import logging
import socket
import sys

from pydantic import ValidationError

from pennon_app.server.health import check_health
from pennon_app.server.process import ServeError
from pennon_app.server.startup import open_store, start_logging, start_no_blas_threads
from pennon_app.settings import PREFIX, Settings
from pennon_worker.store.address import without_password

_FLAGS = {"serve": ("host", "port", "data", "workers", "redis"), "worker": ("redis",)}
_PLACEHOLDERS = {"data": "DIR", "workers": "N", "redis": "URL"}

logger = logging.getLogger(__name__)


def main(arguments: list[str]) -> int:
    command = arguments[0]
    flags = vars(_parser(command).parse_args(arguments[1:]))
    only_check = flags.pop("check", False)
    start_no_blas_threads()
    start_logging()
    try:
        settings = _settings(flags)
        return _serve(settings, only_check) if command == "serve" else _work(settings, only_check)
    except ServeError as error:
        print(f"pennon: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 0


def _parser(command: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        f"pennon {command}",
        epilog=f"Every setting is also {PREFIX}<NAME> in the environment: see docs/reference/settings.md.",
        argument_default=argparse.SUPPRESS,
    )
    for name in _FLAGS[command]:
        parser.add_argument(
            f"--{name}", metavar=_PLACEHOLDERS.get(name), help=Settings.model_fields[name].description
        )
    if command == "serve":
        parser.add_argument("--tls", action="store_true", help=Settings.model_fields["tls"].description)
    checked = (
        "the server of this data folder answers"
        if command == "serve"
        else "a worker of this machine is alive"
    )
    parser.add_argument("--check", action="store_true", help=f"Only check that {checked}.")
    return parser


def _settings(flags: dict[str, str]) -> Settings:
    try:
        return Settings(**flags)  # type: ignore[arg-type]  # Pydantic converts the text.
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        raise ServeError(
            f"{f'--{name}' if name in flags else PREFIX + name.upper()}: {fault['msg']}."
        ) from None


def _serve(settings: Settings, only_check: bool) -> int:
    if only_check:
        check_health(settings)
        return 0

    from pennon_app.server.supervisor import serve

    serve(settings)
    return 0


def _work(settings: Settings, only_check: bool) -> int:
    if settings.redis is None:
        raise ServeError(f"A worker needs the server's Redis: give --redis URL, or set {PREFIX}REDIS.")
    store, warnings = open_store(settings.redis_url, blobs=None if only_check else settings.blobs)
    if only_check:
        if not any(host == socket.gethostname() for host, _ in store.live_workers()):
            raise ServeError("No worker of this machine has reported lately.")
        return 0

    from pennon_worker.execution.worker import work

    for warning in warnings:
        logger.warning(warning)
    logger.info("Taking jobs from %s", without_password(settings.redis_url))
    store.close()
    work(settings.redis_url, settings)
    return 0
