"""What a notebook shows: HTML tables, pandas's frames and Matplotlib's plots. Each library is optional."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib import import_module
from itertools import islice
from typing import Any

import numpy as np

from pennon.model.names import Named

MOST_ROWS = 12  # Of an HTML table.
_RESIDUALS = ("feasibility", "stationarity", "complementarity")
_LEAST_SHOWN = 1e-16  # A logarithmic axis has no 0.


def html_table(
    caption: str,
    titles: Sequence[str],
    rows: Iterable[Sequence[object]],
    count: int,
    notes: Iterable[str] = (),
) -> str:
    """The first of the `count` rows, with lines of text below."""
    lines = [_line("th", titles), *(_line("td", row) for row in islice(rows, MOST_ROWS))] if count else []
    more = [f"and {count - MOST_ROWS:,} more"] * (count > MOST_ROWS)
    below = "".join(f"<div>{escape(note)}</div>" for note in (*more, *notes))
    return f"<div><strong>{escape(caption)}</strong><table>{''.join(lines)}</table>{below}</div>"


def _line(tag: str, cells: Iterable[object]) -> str:
    texts = (
        f"{cell:.9g}" if isinstance(cell, float) else "" if cell is None else str(cell) for cell in cells
    )
    return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>"


def elements(*columns: Named) -> Iterator[tuple[str | float, ...]]:
    """Each under a name like x[2,0], with its number in each column."""
    for name in columns[0]:
        arrays = [np.asarray(column[name]) for column in columns]
        for place in np.ndindex(arrays[0].shape):
            label = f"{name}[{','.join(map(str, place))}]" if place else name
            yield label, *(float(array[place]) for array in arrays)


def frame(rows: Iterable[Any], index: str, columns: Sequence[str] | None = None) -> Any:
    table = _library("pandas").DataFrame(list(rows), columns=columns)
    return table.set_index(index) if index in table else table


def convergence_plot(records: Sequence[Mapping[str, Any]], axes: Any = None) -> Any:
    axes = axes or _library("matplotlib.pyplot").subplots()[1]
    for name in _RESIDUALS:
        residuals = np.maximum(np.array([each[name] for each in records], float), _LEAST_SHOWN)
        axes.semilogy([each["step"] for each in records], residuals, marker=".", label=name)
    axes.set(xlabel="step", ylabel="residual")
    axes.locator_params("x", integer=True)
    axes.legend()
    return axes


def objectives_plot(rows: Sequence[Mapping[str, Any]], across: str, axes: Any = None) -> Any:
    axes = axes or _library("matplotlib.pyplot").subplots()[1]
    axes.plot([row[across] for row in rows], [row["objective"] for row in rows], "o")
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel("objective")
    return axes


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        package = name.partition(".")[0]
        raise ModuleNotFoundError(f"this needs {package}: pip install {package}", name=package) from error
