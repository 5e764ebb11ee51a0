import gzip
import json
from math import inf

import jsonschema
import numpy as np
import pytest
import scipy.sparse

from pennon.derivatives.evaluator import Evaluator
from pennon.formats.read import read_model
from pennon.formats.spec import EXAMPLE, SCHEMA, SpecError, build_model, checking


def values(model, x=None, rows=None):
    evaluator = Evaluator(model.graph, model.n, model.objective, model.rows if rows is None else rows)
    return evaluator.values(model.start if x is None else np.asarray(x, dtype=float))


@pytest.mark.parametrize(
    ("text", "lower", "body", "upper"),
    [
        ("x + 1 <= 2 * p", -inf, 4, 14),
        ("p <= x", 7, 3, inf),
        ("p ≥ x", -inf, 3, 7),
        ("x >= y + 1", 0, -3, inf),
        ("x = y", 0, -2, 0),
        ("2 == x", 2, 3, 2),
        ("-1 <= x * y <= p", -1, 15, 7),
        ("p >= x >= -inf", -inf, 3, 7),
        ("p <= 1", -inf, 7, 1),
    ],
)
def test_a_constant_side_is_the_bound(text, lower, body, upper):
    variables = {"x": {"start": 3}, "y": {"start": 5}}
    model = build_model({"variables": variables, "parameters": {"p": 7}, "constraints": [text]})
    assert (model.row_lower[0], values(model)[1][0], model.row_upper[0]) == (lower, body, upper)
    assert values(model)[0] == 0
    assert model.row_names.labels() == ["c0"]


def test_settings_broadcast_and_may_use_parameters():
    x = {"shape": "[2, n]", "lower": [0, None, -1], "upper": [[1], [2]], "start": "arange(n) / 2"}
    spec = {"variables": {"t": None, "x": x}, "parameters": {"n": 3}, "constraints": ["t <= [1, 2]"]}
    model = build_model(spec)
    assert model.lower.tolist() == [-inf, 0, -inf, -1, 0, -inf, -1]
    assert model.upper.tolist() == [inf, 1, 1, 1, 2, 2, 2]
    assert model.start.tolist() == [0, 0, 0.5, 1, 0, 0.5, 1]
    assert model.row_upper.tolist() == [1, 2]


def test_parameters_can_be_overridden():
    assert build_model(EXAMPLE, {"least": 30}).row_lower.tolist() == [30, 40]
    assert build_model(EXAMPLE).row_lower.tolist() == [25, 40]
    with pytest.raises(SpecError, match="did you mean 'least'"):
        build_model(EXAMPLE, {"lest": 30})


def test_names_in_any_script_and_names_of_functions():
    names = ["θ", "速度", "लागत", "می\u200cخ", "e\u0301", "sum", "pi", "lambda"]
    spec = {
        "variables": {name: {"start": 10.0**k} for k, name in enumerate(names)},
        "minimize": f"sum([{', '.join(names)}])".replace("e\u0301", "é"),
    }
    model = build_model(spec)
    assert values(model)[0] == 11_111_111
    assert model.variable_names.labels() == names


def test_a_named_expression_is_built_once():
    doubling = {"e0": "sin(x)"} | {f"e{k + 1}": f"e{k} + e{k}" for k in range(50)}
    model = build_model({"variables": {"x": {"start": 1}}, "expressions": doubling, "minimize": "e50"})
    assert len(model.graph.ops) < 60
    assert values(model)[0] == pytest.approx(2**50 * np.sin(1))


@pytest.mark.slow
def test_a_long_written_out_sum():
    n = 100_000
    text = " + ".join(f"{k % 7}*x[{k}]" for k in range(n))
    model = build_model({"variables": {"x": {"shape": n}}, "minimize": text})
    assert values(model, np.arange(n))[0] == sum(k % 7 * k for k in range(n))


def test_long_products_and_signs_do_not_recurse():
    model = build_model({"variables": {"x": {"start": 1}}, "minimize": "-" * 5001 + "x" + " * x" * 5000})
    assert values(model)[0] == -1


def test_dense_products_take_few_nodes():
    random = np.random.default_rng(0)
    Q, b, x = random.normal(size=(100, 100)), random.normal(size=100), random.normal(size=100)
    spec = {"variables": {"x": {"shape": 100}}, "parameters": {"Q": Q, "b": b}}
    for text, expected in ("x @ Q @ x", x @ Q @ x), ("sum((Q @ x - b)^2)", sum((Q @ x - b) ** 2)):
        model = build_model(spec | {"minimize": text})
        assert len(model.graph.ops) < 5 * 100
        assert values(model, x)[0] == pytest.approx(expected)


def test_sparse_products_stay_sparse():
    n = 50_000
    D = scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)).tocsr()
    x = np.random.default_rng(0).normal(size=n)
    model = build_model(
        {
            "variables": {"x": {"shape": n}},
            "parameters": {"D": D, "n": n},
            "minimize": "x @ (D.T @ D / 2 + 3 * eye(n)) @ x",
            "constraints": ["-D[1:] @ x <= 1"],
        }
    )
    objective, rows = values(model, x)
    assert objective == pytest.approx(sum(np.diff(x) ** 2) / 2 + 3 * x @ x)
    assert np.allclose(rows, -np.diff(x)[1:])
    assert len(model.graph.operands) < 10 * n


def test_repeated_entries_of_a_sparse_matrix_add_up():
    A = {"shape": [2, 2], "rows": [1, 0, 1], "cols": [0, 1, 0], "values": [2, 5, 3]}
    model = build_model(
        {"variables": {"x": {"shape": 2}}, "parameters": {"A": A}, "constraints": ["A @ x = 0"]}
    )
    assert values(model, [1, 10])[1].tolist() == [50, 5]


SYMMETRIC = {"P": {"shape": [2, 2], "symmetric": True}, "t": {}, "u": {}}
LYAPUNOV = {"variables": SYMMETRIC, "parameters": {"A": [[0, 1], [-2, -3]]}}


def test_a_symmetric_variable_has_one_unknown_for_each_pair():
    P = SYMMETRIC["P"] | {"lower": [[0, None], [-1, 0]], "start": [[1, 2], [2, 3]]}
    model = build_model({"variables": {"P": P}, "minimize": "sum(P)"})
    assert (model.lower.tolist(), model.start.tolist(), values(model)[0]) == ([0, -1, 0], [1, 2, 3], 8)
    with pytest.raises(SpecError, match=r"variables\.P\.start: .* must be symmetric"):
        build_model({"variables": {"P": P | {"start": [[1, 2], [0, 3]]}}})


def test_a_matrix_inequality_lists_its_lower_triangle():
    model = build_model(LYAPUNOV | {"constraints": {"decay": "A.T @ P + P @ A << -eye(2)"}})
    (decay,) = model.matrices
    assert (model.m, decay.name, decay.order, decay.positive) == (0, "decay", 2, False)
    assert (decay.rows.tolist(), decay.cols.tolist()) == ([0, 1, 1], [0, 0, 1])
    A, P = np.array([[0, 1], [-2, -3]]), np.array([[2, 5], [5, 7]])
    expected = (A.T @ P + P @ A + np.eye(2))[np.tril_indices(2)]
    assert values(model, [2, 5, 7, 0, 0], decay.nodes)[1].tolist() == expected.tolist()


def test_structural_zeros_are_left_out():
    model = build_model(LYAPUNOV | {"constraints": ["0 << block([[P, 0], [0, t * eye(50000)]])"]})
    (matrix,) = model.matrices
    assert (matrix.order, len(matrix.nodes), matrix.positive) == (50_002, 50_003, False)
    assert values(model, [2, 5, 7, 3, 0], matrix.nodes)[1][:4].tolist() == [-2, -5, -7, -3]


@pytest.mark.parametrize(
    "text",
    [
        "P @ P",
        "A @ P @ A.T / 3",
        "exp(P) * t",
        "[[1, t*u], [u*t, 1]]",
        "[[1, log(t)], [log(t), 1]]",
        "eye(2)",
    ],
)
def test_symmetry_is_judged_by_value(text):
    assert len(build_model(LYAPUNOV | {"constraints": [f"{text} >> 0"]}).matrices) == 1


@pytest.mark.parametrize(
    "text",
    ["A @ P", "P + A", "[[1, t], [u, 1]]", "[[1, t], [abs(t), 1]]", "[[1e9, t], [0, 1]]", "P + 1e-5 * A"],
)
def test_an_unsymmetric_matrix_is_refused_by_name(text):
    with pytest.raises(SpecError, match="'stable' is not symmetric"):
        build_model(LYAPUNOV | {"constraints": {"stable": f"{text} >> 0"}})


def test_symmetry_is_not_assumed_where_it_cannot_be_seen():
    with pytest.raises(SpecError, match="cannot be checked"):
        build_model(LYAPUNOV | {"constraints": ["[[1, log(t - 99)], [log(u - 99), 1]] >> 0"]})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_files_as_people_save_them(encoding, pack):
    text = json.dumps(EXAMPLE, indent=1).replace("least", "größe").replace("\n", "\r\n")
    objective, rows = values(read_model(pack(text.encode(encoding))))
    assert (objective, rows.tolist()) == (16, [25, 52])


def test_the_schema_has_the_keys_that_are_checked():
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    jsonschema.validate(SCHEMA["examples"][0], SCHEMA)
    assert set(SCHEMA["properties"]) == {*checking.KEYS, *checking.REMARKS}
    variable = SCHEMA["properties"]["variables"]["additionalProperties"]
    assert set(variable["properties"]) == set(checking.VARIABLE_KEYS)
