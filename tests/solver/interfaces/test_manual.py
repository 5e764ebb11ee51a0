"""The README's line for each tool, and the examples of the guide, as they stand there."""

import re
from pathlib import Path
from types import SimpleNamespace

import casadi
import cvxpy
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

import pennon

ROOT = Path(__file__).parents[3]
TABLE = (ROOT / "README.md").read_text().partition("## From other tools")[2].partition("\n## ")[0]
LINES = dict(re.findall(r"(?m)^\| ([^|]+) \| `(.+)` \|$", TABLE))


@pytest.fixture(autouse=True)
def pyomo_keeps_its_ipopt(monkeypatch):
    for factory in (pyo.SolverFactory, NewFactory):
        for name in ("ipopt", "ipopt_v2"):
            monkeypatch.setitem(factory._cls, name, factory._cls.get(name))


def test_each_line_of_the_readme_minimises_a_parabola():
    def fun(x):
        return (x[0] - 3) ** 2

    model, u, s = pyo.ConcreteModel(), cvxpy.Variable(1), casadi.SX.sym("s")
    model.x = pyo.Var([0])
    model.cost = pyo.Objective(expr=fun(model.x))
    given = {"pennon": pennon, "fun": fun, "x0": [0], "problem_obj": SimpleNamespace(objective=fun)}
    given |= {"model": model, "SolverFactory": pyo.SolverFactory, "nlp": {"x": s, "f": fun(s)}}
    given |= {"problem": cvxpy.Problem(cvxpy.Minimize(fun(u)))} | dict.fromkeys(("lb", "ub", "cl", "cu"))
    answers = {
        "SciPy": lambda own: own["result"].x[0],
        "cyipopt": lambda own: own["result"].variables["x"][0],
        "Pyomo": lambda own: model.x[0](),
        "IDAES, WaterTAP, parmest, MindtPy": lambda own: (
            pyo.SolverFactory("ipopt").solve(model) and model.x[0]()
        ),
        "CVXPY": lambda own: u.value[0],
        "CasADi": lambda own: float(own["solver"]()["x"]),
    }
    assert LINES.keys() == answers.keys()
    for tool, line in LINES.items():
        model.x[0].value = 0
        exec(line, own := dict(given))
        assert answers[tool](own) == pytest.approx(3), tool


@pytest.mark.parametrize(("page", "count"), [("guides/python-tools.md", 5), ("reference/callbacks.md", 1)])
def test_the_examples_hold_what_they_assert(page, count):
    blocks = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / page).read_text())
    assert len(blocks) == count
    for block in blocks:
        exec(block, {})
