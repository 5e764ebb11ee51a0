"""`pennon.sweep` and `pennon.multistart`."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import pennon

# x = max(a, b), and the objective is max(b - a, 0)².
CLAMP = {
    "variables": {"x": {"shape": "n"}},
    "parameters": {"a": 0, "b": 1, "n": 1},
    "minimize": "sum((x - a)^2)",
    "constraints": {"floor": "x >= b"},
}
# Its slope is (x + 1) x (x - 2), so it has the minima -5/12 at -1 and -8/3 at 2.
WELLS = {"variables": {"x": {"lower": -3, "upper": 3, "start": -2}}, "minimize": "x^4/4 - x^3/3 - x^2"}


def column(batch, name, variables=()):
    return [row[name] for row in batch.rows(variables)]


def test_a_grid_has_its_last_parameter_changing_fastest():
    batch = pennon.sweep(CLAMP, {"b": np.array([3.0, 1.5]), "a": range(2)}, parameters={"n": 2})
    assert list(zip(column(batch, "b"), column(batch, "a"), strict=True)) == [
        (3, 0),
        (3, 1),
        (1.5, 0),
        (1.5, 1),
    ]
    assert column(batch, "objective") == pytest.approx([18, 8, 4.5, 0.5], abs=1e-5)
    assert [result.variables["x"][1] for result in batch.results()] == pytest.approx([3, 3, 1.5, 1.5])
    assert (batch.best().case, batch.optima, batch.wait().size) == (3, [], 4)
    assert "Best found: 0.5" in str(batch)
    assert len(batch.csv().splitlines()) == 5


def test_a_case_that_fails_or_has_other_shapes_spoils_no_other():
    batch = pennon.sweep(pennon.compile(CLAMP), {"n": [1, 1.5, 2]})
    assert column(batch, "status") == ["optimal", "invalid_model", "optimal"]
    assert column(batch, "objective") == [pytest.approx(1), None, pytest.approx(2)]
    assert "whole number" in str(batch)


def test_a_chain_follows_the_optimum_of_its_start():
    spec = WELLS | {"parameters": {"k": 1}, "minimize": f"k * ({WELLS['minimize']})"}
    for start, expected in (None, -5 / 12), ({"x": 2.5}, -8 / 3):
        batch = pennon.sweep(spec, {"k": [1, 2, 3]}, start=start)
        assert column(batch, "objective") == pytest.approx([expected, 2 * expected, 3 * expected])


def test_a_table_of_cases_is_a_list_a_frame_or_a_file(tmp_path):
    cases = [{"name": "low", "a": 0.5, "b": 2}, {"name": "high", "a": 4, "b": 3}]
    (path := tmp_path / "cases.csv").write_text("name;a;b\nlow;0,5;2\nhigh;4;3\n")
    for table in cases, pd.DataFrame(cases), path:
        batch = pennon.sweep(CLAMP, table)
        assert (column(batch, "name"), column(batch, "a")) == (["low", "high"], [0.5, 4])
        assert column(batch, "x[0]", "x") == pytest.approx([2, 4], abs=1e-5)
    path.write_text("a,b\n1,\n")
    with pytest.raises(pennon.ModelError, match="line 2, column b"):
        pennon.sweep(CLAMP, path)


def test_a_sparse_value_has_a_cell():
    spec = CLAMP | {"parameters": CLAMP["parameters"] | {"a": [[0]]}}
    batch = pennon.sweep(spec, {"a": [scipy.sparse.csr_array([[0.5]])]})
    assert column(batch, "a") == ['{"shape": [1, 1], "rows": [0], "cols": [0], "values": [0.5]}']


@pytest.mark.parametrize("sign", [1, -1])
def test_a_multistart_lists_its_optima_best_first(sign):
    spec = WELLS if sign == 1 else {"variables": WELLS["variables"], "maximize": f"-({WELLS['minimize']})"}
    batch = pennon.multistart(spec, 8, seed=1)
    assert [sign * each["objective"] for each in batch.optima] == pytest.approx([-8 / 3, -5 / 12])
    assert sum(each["count"] for each in batch.optima) == 8
    assert batch.best().result().variables["x"] == pytest.approx(2)
    assert column(batch, "optimum")[0] == 1


def test_the_tables_are_those_of_a_server(server):
    values = {"b": [3, 1, 2], "a": [0.5, 2.5, 1.5]}
    with pennon.Client(server.url) as client:
        pairs = [
            (pennon.sweep(CLAMP, values), client.sweep(CLAMP, values).wait()),
            (pennon.multistart(WELLS, 5, seed=3), client.multistart(WELLS, 5, seed=3).wait()),
        ]
        for ours, theirs in pairs:
            unlike = {"id": None, "seconds": None}
            assert [row | unlike for row in ours.rows()] == [row | unlike for row in theirs.rows()]


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: pennon.sweep(CLAMP, {"bb": [1]}), pennon.ModelError, "did you mean 'b'"),
        (lambda: pennon.sweep(CLAMP, {"b": 3}), pennon.ModelError, "sweep.b: give a list"),
        (lambda: pennon.sweep(CLAMP, {"b": [1, "2"]}), pennon.ModelError, "expected a number"),
        (lambda: pennon.sweep(CLAMP, {}), pennon.ModelError, "give a parameter"),
        (lambda: pennon.sweep(CLAMP, [1, 2]), pennon.ModelError, "list of cases"),
        (lambda: pennon.sweep(CLAMP | {"minimize": "y"}, {"b": [1]}), pennon.ModelError, "minimize"),
        (lambda: pennon.sweep(CLAMP, {"b": [1]}, parameters={"c": 1}), pennon.ModelError, "no parameter 'c'"),
        (lambda: pennon.sweep(CLAMP, {"b": [1]}, maxitt=1), pennon.OptionError, "maxit"),
        (lambda: pennon.sweep(CLAMP, {"b": [1]}).rows("y"), pennon.ModelError, "no variable 'y'"),
        (lambda: pennon.multistart(WELLS, 0), ValueError, "starts must be"),
        (lambda: pennon.multistart(WELLS, 2, seed=0.5), ValueError, "seed must be"),
        (lambda: pennon.multistart(WELLS, 2, start={"y": 1}), pennon.ModelError, "no variable y"),
    ],
)
def test_bad_arguments_are_named(call, error, words):
    with pytest.raises(error, match=words):
        call()
