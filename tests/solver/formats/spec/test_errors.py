import pickle
import tracemalloc

import numpy as np
import pytest

from pennon.formats.spec import SpecError, build_model, check_spec, limits, load_spec

BASE = {
    "variables": {"x": {"shape": 3}, "radius": {}, "X": {"shape": [3, 3]}},
    "parameters": {"A": [[1, 2, 3], [4, 5, 6]], "zero": [1, 0, 1]},
}


def refusal(function, argument):
    with pytest.raises(SpecError) as caught:
        function(argument)
    assert "\n" not in str(caught.value)
    return caught.value


# The mark ‸ stands before the column that the error must give.
@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("2 * ‸raduis <= 1", "did you mean 'radius'"),
        ("‸Radius <= 1", "did you mean 'radius'"),
        ("‸sqtr(radius) <= 1", "did you mean 'sqrt'"),
        ("‸ln(radius) <= 1", "did you mean 'log'"),
        ("‸np.sin(x) <= 1", "leave out 'np.'"),
        ("‸x(1) <= 1", "index with [ ]"),
        ("‸__import__('os') <= 1", "unknown function"),
        ("x‸.__class__ <= 1", "only .T"),
        ("2‸x <= 1", "needs *"),
        ("‸x² <= 1", "x^2"),
        ("x ‸< 1", "write <="),
        ("x ‸=> 1", "write >="),
        ("x <= 1‸,5", "decimals take a point"),
        ("x + ‸<= 1", "expected a number"),
        ("sum(x ‸<= 1", "expected , or )"),
        ("x <= (1‸", "ends where )"),
        ("x <= 1‸)", "no bracket is open"),
        ("x + 1‸", "needs a relation"),
        ("‸", "the text ends"),
        ("x <= ‸1e999", "too large"),
        ("sum(x[‸i] for i in range(3)) <= 1", "no loops"),
        ("x‸[3] <= 1", "indices count from 0"),
        ("x‸[[0, 5]] <= 1", "index 5 is out of range"),
        ("x‸[0.5] <= 1", "whole number"),
        ("x‸[0, 0] <= 1", "too many indices"),
        ("x‸[radius] <= 1", "cannot depend on a variable"),
        ("x[‸::0] <= 1", "step"),
        ("radius‸[0] <= 1", '"shape"'),
        ("1 + x ‸+ x[1:] <= 1", "(3,) and (2,)"),
        ("A @ x ‸<= x", "(2,) and (3,)"),
        ("x ‸@ A <= 1", ".T"),
        ("‸[x, 1] <= 1", "concatenate"),
        ("‸sum(x, axis=1) <= 1", "no axis 1"),
        ("‸sum(x, dim=0) <= 1", "sum(x, axis)"),
        ("‸sin(x, x) <= 1", "sin(x)"),
        ("‸block([[X, x]]) <= 1", "[:, None]"),
        ("0 <= x ‸<= radius", "two constraints"),
        ("0 <= x ‸>= 1", "lo <= e <= hi"),
        ("X ‸>> 1", "eye(n)"),
        ("A ‸>> 0", "square"),
        ("radius ‸>> 0", ">= or <="),
        ("x ‸/ 0 <= 1", "division by zero"),
    ],
)
def test_checking_gives_field_column_and_fix(marked, words):
    error = refusal(check_spec, BASE | {"constraints": {"limit": marked.replace("‸", "")}})
    column = marked.index("‸") + 1
    assert (error.field, error.column) == ("constraints.limit", column)
    assert str(error).startswith(f"constraints.limit, column {column}: ")
    assert words in error.reason


@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("x ‸/ zero <= 1", "division by zero"),
        ("x ‸* log(-1) <= 1", "undefined"),
        ("x ‸<= sqrt(-1)", "undefined"),
        ("x ‸>= inf", "cannot be met"),
        ("x‸[arange(100) + 1] <= 1", "out of range"),
        ("X ‸>> 0", "'c0' is not symmetric"),
    ],
)
def test_building_places_what_depends_on_values(marked, words):
    error = refusal(build_model, BASE | {"constraints": [marked.replace("‸", "")]})
    assert (error.field, error.column) == ("constraints[0]", marked.index("‸") + 1)
    assert words in error.reason


SPARSE = {"shape": [2, 2], "rows": [0], "cols": [1], "values": [1]}


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"minimise": "radius"}, "minimise", "did you mean 'minimize'"),
        ({"objective": "radius"}, "objective", "did you mean 'minimize'"),
        ({"minimize": "x"}, "minimize", "sum("),
        ({"minimize": "radius", "maximize": "radius"}, "maximize", "not both"),
        ({"minimize": ["radius"]}, "minimize", "not a list"),
        ({"variables": {}}, "variables", "needs a variable"),
        ({"variables": ["x"]}, "variables", "expected an object"),
        ({"variables": {"x": {"lowr": 0}}}, "variables.x.lowr", "did you mean 'lower'"),
        ({"variables": {"x": {"ub": 0}}}, "variables.x.ub", "did you mean 'upper'"),
        ({"variables": {"x": {"start": [1, 2]}}}, "variables.x.start", '"shape"'),
        ({"variables": {"x": {"shape": 3, "lower": [1, 2]}}}, "variables.x.lower", "(2,) does not fit"),
        ({"variables": {"x": {"shape": 2.5}}}, "variables.x.shape", "whole number"),
        ({"variables": {"x": {"shape": [2, 0]}}}, "variables.x.shape", "at least 1"),
        ({"variables": {"x": {"shape": True}}}, "variables.x.shape", "not true"),
        ({"variables": {"x": {"shape": 2, "symmetric": True}}}, "variables.x.symmetric", "square"),
        ({"variables": {"x": {}, "y": {"upper": "x"}}}, "variables.y.upper", "make this a constraint"),
        ({"variables": {"flow rate": {}}}, "variables.flow rate", "letters, digits"),
        ({"variables": {"A": {}}}, "variables.A", 'under "parameters"'),
        ({"parameters": {"p": [[1, 2], [3]]}}, "parameters.p[1]", "a list of 2"),
        ({"parameters": {"p": [[1, 2], [3, "4"]]}}, "parameters.p[1][1]", "without quotes"),
        ({"parameters": {"p": [1, None]}}, "parameters.p[1]", "not null"),
        ({"parameters": {"p": [1, True]}}, "parameters.p[1]", "not true"),
        ({"parameters": {"p": 10**400}}, "parameters.p", "too large"),
        ({"parameters": {"p": np.array([1, np.nan])}}, "parameters.p[1]", "NaN"),
        ({"parameters": {"p": np.array([1j])}}, "parameters.p", "real numbers"),
        ({"parameters": {"p": np.ma.masked_equal([1, 2], 2)}}, "parameters.p", "masked"),
        ({"parameters": {"p": SPARSE | {"cols": [2]}}}, "parameters.p.cols[0]", "from 0 to 1"),
        ({"parameters": {"p": SPARSE | {"values": []}}}, "parameters.p", "one length"),
        ({"parameters": {"p": SPARSE | {"columns": []}}}, "parameters.p.columns", "did you mean 'cols'"),
        ({"expressions": {"a": "b", "b": "1"}}, "expressions.a", "in order"),
        ({"constraints": "x <= 1"}, "constraints", "or a list"),
        ({"constraints": {"a\nb": "x <= 1"}}, "constraints.a\\nb", "one line"),
    ],
)
def test_faults_in_the_fields(change, field, words):
    error = refusal(check_spec, BASE | change)
    assert error.field == field
    assert words in error.reason


@pytest.mark.parametrize(
    ("marked", "field", "words"),
    [
        ('{"variables": {"x": {},\n ‸"x": {}}}', "variables.x", "duplicate key 'x'"),
        ('{"a": {"x": 1}, "b": {"x": "\\"x\\": ,["},\r\n‸"\\u0061": 1}', "a", "duplicate key 'a'"),
        ('{"parameters": {"p": [1,\n  ‸NaN]}}', "parameters.p[1]", "NaN"),
        ('{"lower": ‸-Infinity}', "lower", "null"),
        ('{"p": ‸' + "9" * 5000 + "}", "p", "digits"),
        ('{"a": 1‸,\n}', "", "remove the comma"),
        ('{"a": 1\n ‸"b": 2}', "", "expecting ','"),
        ("{\n‸// note\n}", "", "no comments"),
        ("{‸'a': 1}", "", "double quotes"),
        ('{"a": ‸None}', "", "null"),
        ('{"a": [1‸', "", "ends too early"),
        ('{"a": ' + "[" * 99 + "‸" + "[" * 100_000, "a[0]", "nested"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_in_the_json(marked, field, words):
    error = refusal(load_spec, marked.replace("‸", ""))
    lines = marked[: marked.index("‸") + 1].splitlines()
    assert (error.field, error.line, error.column) == (field, len(lines), len(lines[-1]))
    assert words in error.reason


def test_the_nearest_of_many_names_is_found():
    variables = {f"flow_{k}": {} for k in range(5000)}
    assert "'flow_4321'" in refusal(check_spec, {"variables": variables, "minimize": "flwo_4321"}).reason


@pytest.mark.slow
def test_a_very_long_name_is_refused_in_few_words():
    name = "x" + "\u0301\u0316" * 500_000  # Putting these accents in order would take hours.
    for change in {"minimize": name}, {"variables": {name: {}}}:
        assert len(str(refusal(check_spec, BASE | change))) < 200


def test_a_legacy_code_page_is_named_and_not_guessed():
    error = refusal(load_spec, '{"variables":\n{"größe": {}}}'.encode("cp1252"))
    assert str(error) == "line 2, column 5: byte 0xF6 is not UTF-8; save the file as UTF-8"


def test_an_error_crosses_processes_whole():
    error = refusal(check_spec, BASE | {"minimize": "1 + y"})
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


DOUBLING = {"e0": "x"} | {f"e{k + 1}": f"concatenate([e{k}, e{k}])" for k in range(60)}


@pytest.mark.parametrize(
    "change",
    [
        {"variables": {"x": {"shape": [10**6, 10**6]}}},
        {"variables": {"x": {"shape": 1e300}}},
        {"variables": {"x": {"shape": 6_000_000}, "y": {"shape": 6_000_000}}},
        {"variables": {"x": {"shape": 10**6}}, "minimize": "sum(x[:, None] * x)"},
        {"variables": {"x": {"shape": [2000, 2000]}}, "minimize": "sum(x @ x)"},
        {"variables": {"x": {"shape": 10**6}}, "minimize": "sum(x" + " + x" * 200 + ")"},
        {"minimize": "sum(eye(1e6) + 1)"},
        {"minimize": "sum(arange(1e300))"},
        {"constraints": ["radius <= ones(2e7)"]},
        {"expressions": DOUBLING},
    ],
)
@pytest.mark.parametrize("function", [check_spec, build_model])
def test_what_is_too_large_is_refused_before_allocating(function, change):
    assert peak_bytes(lambda: refusal(function, BASE | change)) < 1_000_000
    assert "limit" in refusal(function, BASE | change).reason


def test_checking_does_not_expand():
    spec = {
        "variables": {"x": {"shape": 5_000_000, "start": "arange(5e6)"}},
        "minimize": "x @ eye(5e6) @ x",
        "constraints": ["x[1:] >= x[:-1]^2"],
    }
    assert peak_bytes(lambda: check_spec(spec)) < 1_000_000


def test_fill_in_a_sparse_product_is_counted_before_it_is_made():
    n = 20_000
    column = {"shape": [n, n], "rows": list(range(n)), "cols": [0] * n, "values": [1] * n}
    spec = BASE | {"parameters": {"C": column}, "minimize": "sum(C @ C.T)"}
    assert peak_bytes(lambda: refusal(build_model, spec)) < 10_000_000


@pytest.mark.parametrize(("opening", "closing"), [("(", ")"), ("sin(", ")"), ("2^", ""), ("where(", ",1,2)")])
def test_nesting_works_up_to_its_limit(opening, closing):
    def nested(depth):
        return BASE | {"minimize": opening * depth + "radius" + closing * depth}

    assert build_model(nested(limits.NESTING)).n == 13
    assert "nested more than" in refusal(check_spec, nested(limits.NESTING + 1)).reason


def test_the_length_of_the_text_is_limited():
    assert "characters" in refusal(check_spec, BASE | {"minimize": "x+" * limits.CHARACTERS}).reason
