"""Batches in the shell: the flags that make one in `pennon submit`, `pennon batches` and `pennon batch`."""

import argparse
import json
import math
import sys
from datetime import datetime
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from pennon_app.batch_table import as_csv, as_text
from pennon_app.cli.display import print_json, print_text
from pennon_app.cli.following import cancelling_on_ctrl_c
from pennon_app.cli.local import INTERRUPTED
from pennon_app.cli.remote import (
    REFUSED,
    add_limit,
    add_tags_and_time,
    complain,
    exit_code,
    parser_for,
    reporting_errors,
)
from pennon_app.client.blocking import Batch, Client, record_with
from pennon_app.client.errors import Rejected
from pennon_app.tables import table
from pennon_app.terminal import writer

LONGEST_RANGE = 100_000  # Far past any server's limit on cases, which it is left to state.

_FORMS = "NAME=1,2,5, NAME=FIRST:LAST:COUNT or NAME=[a JSON list]"


def main(arguments: list[str]) -> int:
    return _list(arguments[1:]) if arguments[0] == "batches" else _show(arguments[1:])


def _list(arguments: list[str]) -> int:
    parser = parser_for("batches", "List your batches, newest first. The admin key sees everyone's.")
    add_tags_and_time(parser)
    add_limit(parser)
    flags = parser.parse_args(arguments)

    def run() -> int:
        with Client(flags.server) as client:
            found = client.batches(
                tag=flags.tag, created_after=flags.created_after, created_before=flags.created_before
            )
            records = [batch.to_dict() for batch in islice(found, flags.limit or None)]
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
    _add_table_flags(parser)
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
    kind.add_argument("--cases", type=Path, metavar="CSV", help="Solve a spec for each row of this file.")
    kind.add_argument("--starts", type=int, metavar="N", help="Solve from N starts, with the model's own.")
    group.add_argument("--seed", type=int, help="Decides where the other starts lie. By default 0.")
    _add_table_flags(group)


def _add_table_flags(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument("--csv", action="store_true", help="Print a batch's table as CSV.")
    parser.add_argument(
        "--variables", default="", metavar="NAME,NAME", help="Put their values into the table."
    )


def is_batch(flags: argparse.Namespace) -> bool:
    return any(flag is not None for flag in (flags.sweep, flags.cases, flags.starts))


def check_flags(parser: argparse.ArgumentParser, flags: argparse.Namespace, models: int) -> None:
    if is_batch(flags) and models > 1:
        parser.error("--sweep, --cases and --starts take one model")
    if flags.sweep and len(dict(flags.sweep)) < len(flags.sweep):
        parser.error("--sweep names a parameter twice")
    if flags.seed is not None and flags.starts is None:
        parser.error("--seed goes with --starts")
    if (flags.csv or flags.variables) and not is_batch(flags):
        parser.error(f"--{'csv' if flags.csv else 'variables'} goes with --sweep, --cases or --starts")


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
    try:
        record, fault = record_with(batch, flags.variables), None
    except Rejected as error:  # The rest of the table is still worth having.
        record, fault = record_with(batch, ""), error
    if flags.json:
        print_json(record)
    else:
        print_text(as_csv(record) if flags.csv else f"{as_text(record)}\n")
    if fault:
        complain(str(fault))
        return REFUSED
    return 0 if batch.optima else exit_code(row["status"] for row in batch.rows())


def _swept(text: str) -> tuple[str, list[Any]]:
    name, _, values = text.partition("=")
    try:
        return name.strip(), _values(values)
    except (ValueError, RecursionError):
        raise argparse.ArgumentTypeError(f"expected {_FORMS}, not {text[:60]!r}") from None


def assigned(text: str) -> tuple[str, Any]:
    """The argument of --set."""
    name, _, value = text.partition("=")
    try:
        return name.strip(), json.loads(value) if value.startswith(("[", "{")) else _number(value)
    except (ValueError, RecursionError):
        raise argparse.ArgumentTypeError(
            f"expected NAME=NUMBER or NAME=[a JSON list], not {text[:60]!r}"
        ) from None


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
