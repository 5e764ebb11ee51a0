"""What the commands that talk to a server share: their flags, their errors and their exit codes."""

import argparse
import sys
from collections.abc import Callable, Iterable
from datetime import datetime

from pennon.errors import ModelError, OptionError
from pennon_app.cli.local import INTERRUPTED
from pennon_app.client.client import DEFAULT_SERVER
from pennon_app.client.errors import Busy, ServiceError, Unreachable
from pennon_app.terminal import writer

REFUSED = 1  # argparse has 2.
NOT_SOLVED = 3
TRY_LATER = 4

_BY_STATUS = {"optimal": 0, "acceptable": 0, "invalid_model": REFUSED}


def parser_for(command: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        f"pennon {command}",
        description=description,
        epilog="A key is read from PENNON_API_KEY. Exit codes: 0 done or solved, 1 refused or invalid, "
        "2 bad usage, 3 ended without a solution, 4 the server is away or busy, 130 Ctrl-C.",
    )
    parser.add_argument(
        "--server", metavar="URL", help=f"By default PENNON_SERVER, or else {DEFAULT_SERVER}."
    )
    parser.add_argument("--json", action="store_true", help="Print JSON, and nothing else on stdout.")
    return parser


def add_tags_and_time(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tag", action="append", help="Repeat it for those that have each.")
    for side in ("after", "before"):
        parser.add_argument(
            f"--created-{side}",
            type=_moment,
            metavar="TIME",
            help="As 2026-01-31 or 2026-01-31T14:00. Without a zone it is local.",
        )


def _moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text).astimezone()
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected 2026-01-31 or 2026-01-31T14:00, not {text!r}") from None


def add_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-n", "--limit", type=count, default=20, help="By default 20; 0 lists all.")


def count(text: str) -> int:
    """argparse shows this function's name in its complaint."""
    if not 0 <= (number := int(text)) < 2**31:
        raise ValueError(text)
    return number


def exit_code(statuses: Iterable[str | None]) -> int:
    """A model that was refused counts for more than one that was not solved."""
    return min({_BY_STATUS.get(status or "", NOT_SOLVED) for status in statuses} - {0}, default=0)


def complain(cause: object) -> None:
    writer(sys.stderr)(f"pennon: {cause}\n")


def reporting_errors(command: Callable[[], int]) -> int:
    """Its exit code. What goes wrong becomes one line on stderr."""
    try:
        return command()
    except (ServiceError, ModelError, OptionError) as error:
        complain(error)
        return TRY_LATER if isinstance(error, Busy | Unreachable) else REFUSED
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else error)
        return REFUSED
    except KeyboardInterrupt:
        return INTERRUPTED
