"""The 28 large models, and how they are written. The same arguments always give the same files."""

import logging
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

from . import control, convex, cops, power, structures
from .common import Problem

FAMILIES = {
    "bearing": Problem(cops.bearing, 200, dimension=2),
    "torsion": Problem(cops.torsion, 150, dimension=2),
    "minsurf": Problem(cops.minsurf, 100, dimension=2),
    "camshape": Problem(cops.camshape, 5000),
    "chain": Problem(cops.chain, 6400),
    "rocket": Problem(cops.rocket, 3200),
    "robot": Problem(cops.robot, 1600),
    "steering": Problem(cops.steering, 6400),
    "catmix": Problem(cops.catmix, 1600),
    "gasoil": Problem(cops.gasoil, 1600),
    "pinene": Problem(cops.pinene, 800),
    "elec": Problem(cops.elec, 150),
    "polygon": Problem(cops.polygon, 100),
    "boundary_control": Problem(control.boundary_control, 199, dimension=2),
    "distributed_control": Problem(control.distributed_control, 159, dimension=2),
    "clnlbeam": Problem(control.clnlbeam, 5000),
    "distillation": Problem(control.distillation, 1000),
    "qcqp": Problem(convex.qcqp, 10_000),
    "entropy": Problem(convex.entropy, 2500),
    "logsumexp": Problem(convex.logsumexp, 100, dimension=2),
    "dense_row": Problem(convex.dense_row, 50_000),
    "corridor": Problem(convex.corridor, 2500),
    "truss": Problem(structures.truss, 40, dimension=2),
    "sheet": Problem(structures.sheet, 50, dimension=2),
}
GRIDS = {
    "acopf_118": "118_ieee",
    "acopf_1354": "1354_pegase",
    "acopf_2869": "2869_pegase",
    "acopf_8387": "8387_pegase",
}
NAMES = [*FAMILIES, *GRIDS]


def write_missing(names: Iterable[str], folder: Path, scale: float = 1, grids: Path | None = None) -> None:
    """Write NAME.nl where the folder lacks it. `scale` multiplies the variables, except a power grid's."""
    # Some starting points lie outside their bounds on purpose; Pyomo would warn about each.
    logging.getLogger("pyomo.core").setLevel(logging.ERROR)
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        path = folder / f"{name}.nl"
        if path.exists():
            continue
        print(f"Building {path}", file=sys.stderr)
        m = (
            power.acopf(power.read_case(GRIDS[name], grids))
            if name in GRIDS
            else FAMILIES[name].scaled(scale)
        )
        m.name = name
        partial = path.with_suffix(".partial")
        m.write(str(partial), format="nl")
        partial.replace(path)
    if scale == 1 and not (folder / "reference.csv").exists():
        shutil.copy(Path(__file__).with_name("reference.csv"), folder)
