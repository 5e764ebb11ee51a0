"""Batches in the shell: the flags that make one in `pennon submit`, `pennon batches` and `pennon batch`."""

import argparse
import json
import math
import sys
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any

from pennon_app.cli.display import print_json, print_text
from pennon_app.cli.following import cancelling_on_ctrl_c
from pennon_app.cli.local import INTERRUPTED
from pennon_app.cli.remote import add_limit, exit_code, parser_for, reporting_errors
from pennon_app.client.batch import Batch
from pennon_app.client.client import Client
from pennon_app.tables import table
from pennon_app.terminal import writer

LONGEST_RANGE = 100_000  # Far past any server's limit on cases, which it is left to state.

_CSV_HELP = "Print a batch's table as CSV."
_FORMS = "NAME=1,2,5, NAME=FIRST:LAST:COUNT or NAME=[a JSON list]"


def main(arguments: list[str]) -> int:
    return _list(arguments[1:]) if arguments[0] == "batches" else _show(arguments[1:])


def _list(arguments: list[str]) -> int:
    parser = parser_for("batches", "List your batches, newest first. The admin key sees everyone's.")
    add_limit(parser)
    flags = parser.parse_args(arguments)

    def run() -> int:
        with Client(flags.server) as client:
            records = [batch.to_dict() for batch in islice(client.batches(), flags.limit or None)]
        if flags.json:
            print_json(records)
        else:
            titles = ("batch", "kind", "state", "cases", "done", "submitted", "name")
            print_text(table(titles, [_row(record) for record in records]))
        return 0

    return reporting_errors(run)


def _row(batch: dict[str, Any]) -> tuple[object, ...]:
    facts = (batch[field] for field in ("id", "kind", "state", "size", "finished"))
    return *facts, datetime.fromisoformat(batch["created_at"]), batch["name"]


def _show(arguments: list[str]) -> int:
    parser = parser_for("batch", "Wait until a batch is done, and print its table. Ctrl-C leaves it alone.")
    parser.add_argument("id", metavar="ID")
    parser.add_argument("--cancel", action="store_true", help="First cancel the cases that are not done.")
    parser.add_argument("--csv", action="store_true", help=_CSV_HELP)
    flags = parser.parse_args(arguments)

    def run() -> int:
        with Client(flags.server) as client:
            batch = client.batch(flags.id)
            if flags.cancel:
                batch.cancel()
            code = _report(batch.wait(progress=True), flags)
            return 0 if flags.cancel else code

    return reporting_errors(run)


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a batch of related solves of one model")
    kind = group.add_mutually_exclusive_group()
    kind.add_argument(
        "--sweep",
        action="append",
        type=_swept,
        metavar="NAME=VALUES",
        help=f"Solve a spec for each value of a parameter: {_FORMS}. Repeat it for a grid.",
    )
    kind.add_argument("--starts", type=int, metavar="N", help="Solve from N starts, with the model's own.")
    group.add_argument("--seed", type=int, help="Decides where the other starts lie. By default 0.")
    group.add_argument("--csv", action="store_true", help=_CSV_HELP)


def is_batch(flags: argparse.Namespace) -> bool:
    return flags.sweep is not None or flags.starts is not None


def check_flags(parser: argparse.ArgumentParser, flags: argparse.Namespace, models: int) -> None:
    if is_batch(flags) and models > 1:
        parser.error("--sweep and --starts take one model")
    if flags.sweep and len(dict(flags.sweep)) < len(flags.sweep):
        parser.error("--sweep names a parameter twice")
    if flags.seed is not None and flags.starts is None:
        parser.error("--seed goes with --starts")
    if flags.csv and not is_batch(flags):
        parser.error("--csv goes with --sweep or --starts")


def see_through(batch: Batch, flags: argparse.Namespace) -> int:
    if flags.detach:
        print_text(f"{json.dumps(batch.to_dict()) if flags.json else batch.id}\n")
        return 0
    writer(sys.stderr)(f"Batch {batch.id}: {batch.url}\n")
    interrupted = cancelling_on_ctrl_c([batch], partial(batch.wait, progress=True))
    code = _report(batch, flags)
    return INTERRUPTED if interrupted else code


def _report(batch: Batch, flags: argparse.Namespace) -> int:
    """A sweep has succeeded if every case is solved, and a multistart if any is."""
    if flags.json:
        print_json(batch.to_dict())
    else:
        print_text(batch.csv() if flags.csv else f"{batch}\n")
    return 0 if batch.optima else exit_code(row["status"] for row in batch.rows())


def _swept(text: str) -> tuple[str, list[Any]]:
    name, _, values = text.partition("=")
    try:
        return name.strip(), _values(values)
    except (ValueError, RecursionError):
        raise argparse.ArgumentTypeError(f"expected {_FORMS}, not {text[:60]!r}") from None


def _values(text: str) -> list[Any]:
    if text.startswith("["):
        return list(json.loads(text))
    if ":" not in text:
        return [_number(word) for word in text.split(",")]
    first, last, count = map(_number, text.split(":"))
    if count != int(count) or not 2 <= count <= LONGEST_RANGE:
        raise ValueError(text)
    return [_number(f"{first + (last - first) * k / (count - 1):.15g}") for k in range(int(count))]


def _number(word: str) -> float:
    if not math.isfinite(number := float(word)):
        raise ValueError(word)
    return int(word) if word.strip().lstrip("+-").isdecimal() else number
