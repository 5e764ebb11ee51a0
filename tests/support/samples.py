"""A model and a made-up solution of it, for testing what reports a solve."""

from dataclasses import replace

import numpy as np

from pennon.formats.read import read_model
from pennon.results.solution import Finding, Iterations, Point, Residuals, Solution, Status
from tests.support.nl_files import nl_file


def model_file(sense=0, **header):
    return nl_file(f"C0|v0|O0 {sense}|v1|r|:4 1.0|b|:2 0.0|:1 5.0|:3", n=3, m=1, **header)


def model(sense=0, **header):
    return read_model(model_file(sense, **header))


def solution(status=Status.OPTIMAL, message="Solved.", **point):
    default = Point(
        x=np.array([0.1, 5.0, 1 / 3]),
        objective=2.5,
        constraints=np.array([1.0]),
        duals=np.array([-0.75]),
        bound_duals=np.array([2.0, -3.0, 0.0]),
        penalty=1e-6,
        residuals=Residuals(1e-11, 2e-10, 3e-9),
    )
    return Solution(
        status,
        message,
        replace(default, **point),
        warnings=("beware",),
        diagnosis=(Finding("constraint", "c[0]", "c[0] is tight.", 0.5),),
        iterations=Iterations(7, 9),
        seconds=2.0,
        timings={"derivatives": 0.5, "factorising": 1.0},
    )


# Maximise 8 + 4x + 6y − x² − y² with x + y ≤ 3. The answer is 19, at (1, 2), and the dual is 2.
MPS = """\
* A comment
NAME plan
OBJSENSE
 MAX
ROWS
 N gain
 L room
COLUMNS
 x gain 4 room 1
 y gain 6 room 1
RHS
 rhs gain -8 room 3
QUADOBJ
 x x -2
 y y -2
ENDATA
"""

# Its solution is x = (1, 2).
WITH_EXPRESSIONS = {
    "variables": {"x": {"shape": 2}},
    "parameters": {"target": [1, 2], "counts": [True, False]},
    "expressions": {"misfit": "sum((x - target)^2)", "total": "counts @ x + 10", "table": "outer(x, x)"},
    "minimize": "misfit",
}
