"""What the commands print: text, JSON, and a result's values."""

import json
import sys
from collections.abc import Mapping
from itertools import islice
from typing import Any

from pennon_app.tables import elements, table
from pennon_app.terminal import writer


def print_text(text: str) -> None:
    writer(sys.stdout)(text)


def print_json(value: object) -> None:
    print_text(json.dumps(value) + "\n")


def value_table(what: str, title: str, named: Mapping[str, Any], most: int | None = None) -> str:
    """A result's variables or duals, an element to a row."""
    entries = elements(named)
    rows = list(islice(entries, most))
    left = sum(1 for _ in entries)
    more = f"and {left:,} more; --json prints them all\n" if left else ""
    return f"\n{table((what, title), rows)}{more}" if rows else ""
