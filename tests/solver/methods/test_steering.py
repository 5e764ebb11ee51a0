"""Each option of the method changes the default method's iterates, and not only what the log calls them.

`outlev`, `timing`, `version` and `wantsol` are tested with the log and the command.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import pennon
from pennon.formats.spec import build_model
from pennon.linalg.backends import LapackFactors
from pennon.linalg.kkt import KKTSystem
from pennon.options import parse_options
from pennon.solver import solve_model
from tests.support.nl_files import nl_file
from tests.support.solving import HS071, HS071_OBJECTIVE, ROSENBROCK, Witness, scalars, solve, watch

DISC = scalars("(x - 3)^2 + (y - 4)^2", "x^2 + y^2 <= 1", "x + y >= -4", x=-2, y=1)
LINEAR = scalars("-3 * x - 2 * y", "x + y <= 4", "x + 3 * y <= 7", x=(0, 3), y=(0, None))
STEEP = scalars("1000 * ((x - 3)^2 + (y - 4)^2)", "1000 * (x^2 + y^2) <= 1000", x=-2, y=1)
ORDINARY = [(HS071, HS071_OBJECTIVE), (DISC, 16), (LINEAR, -11), (STEEP, 16000)]


@pytest.mark.parametrize(
    "option",
    [
        *("alpha=1e-4", "alpha=10", "autoscale=1", "mu=0.9", "mu=0.01", "nwtiters=1"),
        *("nwtstopcrit=1", "penalty=1", "penup=0.9", "penup=0.1", "peps=1e-2", "pinit=10", "pinit=0.01"),
        *("uinit=100", "uinit=0.01", "umin=10"),
    ],
)
def test_the_option_changes_the_path_and_not_the_answer(option):
    differences = []
    for spec, objective in ORDINARY:
        (_, usual), (solution, seen) = watch(spec), watch(spec, option)
        assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(objective, rel=1e-5))
        assert {record.method for record in seen.records} == {"lifted"}
        differences += [abs(a[0] - b[0]) for a, b in zip(usual.path, seen.path, strict=False)]
    assert max(differences) > 1e-6


def longest_inner_loop(options):
    return max(Counter(record.outer for record in watch(DISC, options)[1].records).values())


def test_alpha_and_nwtiters_bound_the_inner_loop():
    assert longest_inner_loop("alpha=1e-6") > longest_inner_loop("alpha=10")
    assert longest_inner_loop("alpha=1e-6 nwtiters=2") == 2


def test_nwtstopcrit_chooses_the_norm():
    """On a steep quartic, the gradient is still large when it is small in the norm of the inverse Hessian."""
    spec = scalars("1e12 * x^4 + y", x=0.01, y=(0, None, 1))
    plain, newton = (watch(spec, f"autoscale=1 nwtstopcrit={rule}")[1].records for rule in (0, 2))
    assert sum(record.outer == 1 for record in plain) > sum(record.outer == 1 for record in newton)


def test_the_penalty_falls_from_pinit_to_peps():
    penalties = [record.penalty for record in watch(DISC, "pinit=8 peps=1e-3")[1].records]
    assert (penalties[0], penalties[-1]) == (pytest.approx(8), 1e-3)
    assert penalties == sorted(penalties, reverse=True)


def test_maxit_counts_outer_iterations():
    solution = solve(HS071, "maxit=2")
    assert (solution.status, solution.iterations.outer) == ("iteration_limit", 2)


def test_precision_sets_the_accuracy():
    rough, fine = solve(DISC, "precision=1e-3"), solve(DISC, "precision=1e-9")
    assert (rough.status, fine.status) == ("optimal", "optimal")
    assert abs(fine.point.objective - 16) < min(1e-7, abs(rough.point.objective - 16))
    assert abs(rough.point.objective - 16) < 0.16
    assert rough.iterations.newton < fine.iterations.newton


def test_ignoreinit_starts_from_zero_without_duals():
    assert watch(ROSENBROCK, "ignoreinit=1")[1].records[0].objective == 1
    model, paths = replace(build_model(HS071), start_duals=np.array([0.55, -0.16])), []
    for given, text in ((model, "ignoreinit=1"), (replace(model, start=np.zeros(4), start_duals=None), "")):
        solve_model(given, parse_options(text), None, seen := Witness())
        paths.append(seen.path)
    assert paths[0] == paths[1]


def test_convex_spares_factorisations(monkeypatch):
    factorise, calls = KKTSystem.factorise, Counter()

    def counted(*arguments):
        calls[text] += 1
        return factorise(*arguments)

    monkeypatch.setattr(KKTSystem, "factorise", counted)
    for text in ("convex=0", "convex=1"):
        solution = solve(
            scalars("(x + y)^4 + exp(x + y) - x - y", x=1, y=2), text
        )  # Its Hessian is singular.
        assert (solution.point.objective, solution.warnings) == (pytest.approx(1), ())
    assert calls["convex=1"] < calls["convex=0"]


def test_a_false_promise_of_convexity_gets_a_warning_and_the_answer():
    solution = solve(scalars("x^4 - 2 * x^2", x=0.1), "convex=1")
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(-1))
    assert ["not convex" in warning for warning in solution.warnings] == [True]


@pytest.mark.parametrize(("mode", "dense"), [(0, False), (1, True)])
def test_hessianmode_forces_lapack(mode, dense, monkeypatch):
    made, initialise = [], LapackFactors.__init__
    monkeypatch.setattr(LapackFactors, "__init__", lambda *given: made.append(initialise(*given)))
    chain = {"variables": {"x": {"shape": 60}}, "minimize": "sum((diff(x) - 1)^2) + x[0]^2"}
    assert solve(chain, f"hessianmode={mode}").point.x == pytest.approx(np.arange(60), abs=1e-6)
    assert bool(made) == dense


@pytest.mark.parametrize(("objno", "objective"), [(0, 0), (1, 2), (2, 5)])
def test_objno_chooses_the_objective(objno, objective, tmp_path):
    (path := tmp_path / "two.nl").write_bytes(nl_file("O0 0|v0|O1 1|v0|b|:0 2.0 5.0", objectives=2))
    assert pennon.solve(path, objno=objno).objective == pytest.approx(objective, abs=1e-5)
