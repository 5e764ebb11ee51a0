"""Imported functions, from a library that is compiled here."""

import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import csr_array

import pennon
import pennon.pyomo
from pennon.derivatives.compiled import compile_model
from pennon.formats.read import read_model
from tests.support.nl_files import nl_file

DECLARED = "F0 1 -1 mix|F1 1 -1 named|F2 1 -1 seven|"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("There is no C compiler.")
    path, source = (
        tmp_path_factory.mktemp("a library") / "own.so",
        Path(__file__).parents[1] / "support/functions.c",
    )
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", path, "-lm"], check=True)
    return str(path)


def file(objective, n=1, form="g", start=""):
    text = nl_file(f"{DECLARED}O0 0|{objective}|{start}b" + "|:3" * n, n=n, form=form)
    return text.replace(b"h log", b"h3:log").replace(b"h square", b"h6:square")


def mix(a, b, c):
    return 2 * (a * b**2 + np.exp(c))


@pytest.mark.parametrize("form", ["g", "b"])
def test_nested_calls_have_exact_derivatives(library, form):
    inner = "f1 2|o2|v0|v1|h log"
    objective = f"o54|3|o2|v2|f0 3|{inner}|o41|v1|f1 2|f0 3|v2|n0.5|v0|h log|f2 0|f0 3|n1.0|n2.0|n0.0"

    def f(x):
        return x[2] * mix(np.log(x[0] * x[1]), np.sin(x[1]), np.log(mix(x[2], 0.5, x[0]))) + 7 + 10

    def gradient(x):  # By complex steps.
        return np.array([f(x + 1e-30j * each).imag / 1e-30 for each in np.eye(4)])

    problem = compile_model(read_model(file(objective, 4, form), libraries=[library]))
    x, pattern = np.array([0.7, 1.9, 0.4, 5]), problem.hessian_pattern
    point = problem.evaluate(x)
    problem.evaluate(2 * x)
    hessian = csr_array(
        (problem.hessian(point, np.zeros(0)), pattern.columns, pattern.starts), (4, 4)
    ).toarray()
    assert (point.values.f, point.gradient) == (pytest.approx(f(x), 1e-14), pytest.approx(gradient(x), 1e-13))
    differences = np.array([gradient(x + each) - gradient(x - each) for each in 1e-5 * np.eye(4)]) / 2e-5
    assert hessian == pytest.approx(np.tril(differences), 1e-7)
    assert 3 not in pattern.rows()


@pytest.mark.parametrize("options", [{}, {"hessian": "lbfgs"}, {"method": "classic"}])
def test_an_error_makes_the_search_step_back_and_a_kink_keeps_its_epigraph(
    library, tmp_path, monkeypatch, options
):
    """10x − log x + |y² + y − 2| + y/10, from x = 5 and y = 3."""
    kink = "o15|o54|3|f1 2|v1|h square|v1|n-2.0"
    path = tmp_path / "model.nl"
    path.write_bytes(
        file(f"o54|4|o2|n10.0|v0|o16|f1 2|v0|h log|{kink}|o2|n0.1|v1", 2, start="x2|0 5.0|1 3.0|")
    )
    monkeypatch.setenv("AMPLFUNC", f"'{library}'\n\n")
    result = pennon.solve(path, **options)
    assert (result.status, result.variables["x"]) == ("optimal", pytest.approx([0.1, 1], abs=1e-5))


def test_a_diagnosis_has_the_librarys_words(library, tmp_path, monkeypatch):
    (path := tmp_path / "model.nl").write_bytes(file("f1 2|o1|n-1.0|o77|v0|h log"))
    monkeypatch.setenv("ampl_funclibs", library)
    assert (
        "named(-1, 'log'), of which its library says '-1 is not positive'"
        in pennon.solve(path).diagnosis[0].text
    )


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ("f0 1|v0", "'mix' takes 3 arguments, not 1"),
        ("f0 3|v0|v0|h log", "'mix' takes no strings"),
        ("f1 2|v0|h99", "expected the length of a string"),
        ("f1 2|v0|o16|h log", "strings are supported only as"),
    ],
)
def test_a_wrong_call(library, objective, message):
    with pytest.raises(pennon.ModelError, match=message):
        read_model(file(objective), libraries=[library])


def test_a_wrong_library(tmp_path):
    for path, message in (
        (tmp_path / "none.so", "cannot be loaded"),
        (np.linalg._umath_linalg.__file__, "no funcadd_ASL"),
    ):
        with pytest.raises(pennon.ModelError, match=message):
            read_model(file("v0"), libraries=[str(path)])


@pytest.mark.parametrize("name", ["pennon", "pennon_v2"])
def test_pyomo(library, name):
    model = pyo.ConcreteModel()
    model.named = pyo.ExternalFunction(library=library, function="named")
    model.x = pyo.Var(initialize=1)
    model.root = pyo.Constraint(expr=model.named(model.x, "log") == 2)
    pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(model))
    assert model.x() == pytest.approx(math.exp(2))


def test_a_server_loads_only_what_its_operator_lists(library, start_server, monkeypatch):
    """Its environment names a library with more functions than the listed one has."""
    fewer = Path(library).with_name("fewer.so")
    fewer.write_bytes(Path(library).read_bytes().replace(b"seven\0", b"other\0"))
    monkeypatch.setenv("AMPLFUNC", library)
    model = file("o1|v0|f1 2|v0|h log", start="x1|0 3.0|")
    with pennon.Client(start_server(function_libraries=fewer).url) as client:
        refused, solved = (
            client.submit(each).result() for each in (model, model.replace(b"seven", b"other"))
        )
    assert (refused.status, "'seven' is in no library" in refused.message) == ("invalid_model", True)
    assert (solved.status, solved.objective) == ("optimal", pytest.approx(1))
