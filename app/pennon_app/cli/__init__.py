"""The `pennon` command. It imports only what the chosen subcommand needs, since start-up time counts."""

import sys
from contextlib import nullcontext
from importlib import import_module

from pennon import __version__
from pennon_app.terminal import writer
from pennon_worker.loading import for_life

CLOSED_PIPE = 141  # As a shell reports SIGPIPE.

# Subcommand: its module in this package, and its line in the usage. The module's `main(arguments) -> int`
# gets the arguments with the subcommand's name first, so that one module can serve several.
COMMANDS: dict[str, tuple[str, str]] = {
    "serve": ("serve", "start the service: the API, a queue and workers"),
    "worker": ("serve", "start one more worker, on any machine"),
    "submit": ("submit", "solve files on a server, with the live log"),
    "jobs": ("jobs", "list your jobs on a server"),
    "log": ("jobs", "print a job's log"),
    "result": ("jobs", "wait for a job, and print its result"),
    "cancel": ("jobs", "stop jobs, and keep their best points"),
    "batches": ("batches", "list your sweeps, scenarios and multistarts on a server"),
    "batch": ("batches", "wait for a batch, and print its table"),
    "models": ("models", "list, store and delete your models on a server"),
    "usage": ("account", "print the jobs and seconds of each key and day"),
    "keys": ("keys", "list, create and revoke a server's keys"),
}


def main(arguments: list[str] | None = None) -> int:
    """Run a subcommand, or else solve a file here. Returns the exit code."""
    try:
        return _run(sys.argv[1:] if arguments is None else arguments)
    except BrokenPipeError:
        return CLOSED_PIPE
    finally:
        # Left to Python's exit, a flush into a closed pipe would be reported as an error.
        for stream in (sys.stdout, sys.stderr):
            writer(stream)("")


def _run(arguments: list[str]) -> int:
    first = arguments[0] if arguments else ""
    if first in ("-v", "--version"):  # Pyomo asks before every solve, and gives up after five seconds.
        writer(sys.stdout)(f"pennon {__version__}\n")
        return 0
    # AMPL may call a stub "jobs" or "log".
    module = COMMANDS[first][0] if first in COMMANDS and "-AMPL" not in arguments else "local"
    if module == "serve" and sys.platform == "win32":
        writer(sys.stderr)(
            f"pennon: `pennon {first}` needs Linux or macOS; on Windows, run it in WSL or Docker. "
            "Solving files and `pennon submit` work here.\n"
        )
        return 1
    with for_life() if module == "serve" else nullcontext():
        command = import_module(f"{__name__}.{module}")
    code: int = command.main(arguments)
    return code
