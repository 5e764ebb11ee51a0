"""From an AMPL .nl file, and the .row and .col files with its names, to a Model."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from pennon.errors import ModelError
from pennon.formats.encoding import MAX_BYTES, plain_bytes
from pennon.formats.nl.header import check_promises, read_header
from pennon.formats.nl.segments import Segments
from pennon.model.integers import Integers
from pennon.model.model import Echo, Model
from pennon.model.names import Names
from pennon.model.sizes import LARGEST_SIZE, Sizes

if TYPE_CHECKING:
    from pennon.model.pairs import Pairs

_CONTROL = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029]"


def read_nl(
    data: bytes,
    row: bytes | None = None,
    col: bytes | None = None,
    objno: int = 1,
    max_bytes: int = MAX_BYTES,
    libraries: Sequence[str] = (),
) -> Model:
    """`data` is plain already, as `plain_bytes` gives it. `objno` counts from 1, and 0 means no objective."""
    header = read_header(data)
    check_promises(header, len(data))
    n, m = header.variables, header.rows
    if header.logical_rows:
        raise ModelError(
            f"line 2: logical constraints are not supported, and there are {header.logical_rows}"
        )
    if objno > max(header.objectives, 1):
        raise ModelError(
            f"objno={objno} asks for an objective that is not there; the file has {header.objectives}"
        )

    warnings: list[str] = []
    # AMPL goes on with the names of the defined variables, and of the objectives.
    columns = _read_names(col, ".col", range(n, n + header.defined + 1), n, max_bytes, warnings)
    rows = _read_names(row, ".row", (m + header.objectives, m), m, max_bytes, warnings)
    variable_names = Names(("x",), ((n,),)) if columns is None else Names(columns[:n], ((),) * n)
    row_names = Names(("c",), ((m,),)) if rows is None else Names(rows[:m], ((),) * m)
    objective_names = rows[m:] if rows else []

    def label(kind: str, index: int) -> str:
        if kind == "objective":
            return objective_names[index] if objective_names else str(index + 1)
        names = {"variable": variable_names, "constraint": row_names}.get(kind)
        return names.label(index) if names else str(index)

    body = Segments(data, header, objno - 1, label, libraries)

    if len(unusable := np.flatnonzero(~np.isfinite(body.start))):
        body.start[unusable] = 0
        names = variable_names.listed(unusable.tolist(), len(unusable))
        warnings.append(f"starting values that are not finite are replaced by 0: {names}")
    duals = body.start_duals
    if duals is not None and not np.isfinite(duals).all():
        duals = None
        warnings.append("the starting duals are ignored, since some are not finite")
    sizes = _stated_sizes(body, objno, warnings)

    return Model(
        graph=body.graph,
        objective=body.objective,
        maximize=body.maximize,
        rows=body.rows,
        row_lower=body.row_lower,
        row_upper=body.row_upper,
        lower=body.lower,
        upper=body.upper,
        start=body.start,
        variable_names=variable_names,
        row_names=row_names,
        start_duals=duals,
        start_bound_duals=body.start_bound_duals,
        sizes=sizes,
        pairs=_pairs(body) if body.pairs else None,
        suffixes=body.suffixes,
        integers=Integers.of(set(chain(*header.integers)), body.priorities),
        objective_name=objective_names[objno - 1] if objective_names and objno else "objective",
        objno=objno,
        warnings=tuple(warnings),
        echo=Echo(header.options, header.vbtol, max(objno - 1, 0)),
    )


def _pairs(body: Segments) -> "Pairs":
    """Pyomo's variable may have a bound of its own on the side that its pair does not name."""
    from pennon.model.pairs import Pairs  # Other models never load it.

    rows, variables, sides = np.array(body.pairs, np.int32).T.copy()
    lower = np.where(sides == 2, -np.inf, body.lower[variables])
    upper = np.where(sides == 1, np.inf, body.upper[variables])
    return Pairs(rows, np.ones(len(rows)), variables, (lower, upper))


def _stated_sizes(body: Segments, objno: int, warnings: list[str]) -> Sizes | None:
    """A `scaling_factor` brings its owner near 1, so the size is its reciprocal."""
    if all(factors is None for factors in body.scaling_factors):
        return None
    sizes = []
    for factors, count in zip(body.scaling_factors, (len(body.lower), len(body.rows), objno), strict=True):
        given = np.zeros(count) if factors is None else factors
        usable = (given > 1 / LARGEST_SIZE) & (given < LARGEST_SIZE)
        if (given[~usable] != 0).any():
            warnings.append("a scaling_factor that is negative, extreme or not a number is ignored")
        sizes.append(usable / np.where(usable, given, 1.0))
    return Sizes(sizes[0], sizes[1], float(sizes[2][objno - 1]) if objno else 0.0)


def _read_names(
    data: bytes | None,
    suffix: str,
    counts: Sequence[int],
    distinct: int,
    max_bytes: int,
    warnings: list[str],
) -> list[str] | None:
    """One name a line. A file that does not fit is a leftover of another model, and no reason to stop."""
    if data is None:
        return None
    try:
        data = plain_bytes(data, max_bytes)
        names = [name for line in data.decode().split("\n") if (name := line.strip())]
        if not "".join(names).isprintable():  # Names go to logs and terminals, where these would act.
            names = [re.sub(_CONTROL, lambda found: ascii(found[0])[1:-1], name) for name in names]
    except UnicodeDecodeError as error:
        fault = f"line {data.count(10, 0, error.start) + 1} is not UTF-8; save the file as UTF-8"
    except ModelError as error:
        fault = str(error)
    else:
        if len(names) not in counts:
            fault = f"it has {len(names)} names where the model has {counts[0]}"
        elif len(set(names[:distinct])) < len(names[:distinct]):
            fault = "it has the same name twice"
        else:
            return names
    warnings.append(f"the {suffix} file is ignored: {fault}")
    return None
