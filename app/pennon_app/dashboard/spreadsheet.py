"""A table as a download that a spreadsheet opens rightly."""

import codecs
import math
from collections.abc import Iterable

from fastapi import Response

from pennon_app.http.jobs import attachment
from pennon_app.tables import Cell, csv_text


def spreadsheet(header: Iterable[str], lines: Iterable[Iterable[Cell]]) -> bytes:
    """Without the byte-order mark, Excel reads UTF-8 in a local code page."""
    return codecs.BOM_UTF8 + csv_text(header, (map(_readable, line) for line in lines)).encode()


def _readable(cell: Cell) -> Cell:
    """A spreadsheet has no infinite numbers, and takes -inf for a formula."""
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def csv_download(name: str, body: bytes) -> Response:
    return Response(body, headers=attachment(f"{name}.csv"), media_type="text/csv")
