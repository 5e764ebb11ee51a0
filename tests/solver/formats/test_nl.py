import math
from math import inf

import pytest

from pennon.errors import ModelError
from pennon.formats.read import read_model
from pennon.model.operations import Op
from tests.solver.formats.reference import evaluate
from tests.support.nl_files import SAMPLE, nl_file, objective_file

FORMS = [("g", "<"), *((form, order) for form in "bzh" for order in "<>")]
ROW, COL = b"wave\nbalance\nc\nd\ne\nprofit\ntotal\n", b"a\nb\nflow['x y']\n"


def refusal(data, **arguments):
    with pytest.raises(ModelError) as error:
        read_model(data, **arguments)
    assert "\n" not in str(error.value)
    return str(error.value)


def changed(old, new, **header):
    assert old in SAMPLE["body"]
    return nl_file(**SAMPLE | {"body": SAMPLE["body"].replace(old, new, 1)} | header)


@pytest.mark.parametrize(("form", "order"), FORMS)
def test_every_segment_in_every_form(form, order):
    model = read_model(nl_file(**SAMPLE, form=form, order=order))
    objective, rows = evaluate(model, (2, 3, 0.5))
    assert (objective, model.maximize) == (2 + 7.5**2 - 2, True)
    assert rows == pytest.approx([math.sin(7.5) + 12, 7 - 17500 + 2, 6, 0, 1.5], rel=1e-15)
    assert (model.row_lower.tolist(), model.row_upper.tolist()) == (
        [1, 5, -inf, -6, -inf],
        [9, 5, 6, inf, inf],
    )
    assert (model.lower.tolist(), model.upper.tolist()) == ([-inf, 0, -2], [inf, inf, 2])
    assert (model.start.tolist(), model.start_duals.tolist()) == ([0.5, 0, -1], [0, -0.25, 0, 0, 0])
    assert model.graph.ops.tolist().count(Op.MULTIPLY) == 1  # The defined variable is shared.
    assert model.warnings == ()


@pytest.mark.parametrize("form", "gbzh")
def test_a_file_cut_anywhere_is_refused(form):
    data = nl_file(**SAMPLE, form=form)
    for size in range(len(data)):
        refusal(data[:size])


def test_segments_in_any_order():
    model = read_model(nl_file("G0 1|0 2.0|J0 1|0 3.0|b|:3|r|:3|O0 0|n1.0|C0|o44|v0", m=1, entries="1 1"))
    assert evaluate(model, [1]) == (3, [math.e + 3])


def test_objno():
    data = nl_file(**SAMPLE)
    second, none = read_model(data, row=ROW, objno=2), read_model(data, objno=0)
    assert (evaluate(second, (2, 3, 4))[0], second.maximize, second.objective_name) == (9, False, "total")
    assert (evaluate(none, (2, 3, 4))[0], none.maximize) == (0, False)
    assert "objno=3" in refusal(data, objno=3)


def test_no_variables_and_no_objective():
    assert evaluate(read_model(nl_file("O0 0|n7.0", n=0))) == (7, [])
    assert evaluate(read_model(nl_file("b|:3", objectives=0))) == (0, [])


def test_names():
    model = read_model(nl_file(**SAMPLE), row=ROW, col=COL)
    assert model.variable_names.split(model.start) == {"a": 0.5, "b": 0, "flow['x y']": -1}
    assert (model.row_names.label(1), model.objective_name) == ("balance", "profit")


@pytest.mark.parametrize(
    ("col", "cause"),
    [
        (b"a\nb\n", "2 names where the model has 3"),
        (b"a\nb\na\n", "same name twice"),
        (b"a\n\xe9\nc", "line 2"),
    ],
)
def test_names_that_do_not_fit_are_ignored_with_a_warning(col, cause):
    model = read_model(nl_file(**SAMPLE), col=col)
    assert model.variable_names.label(1) == "x[1]"
    assert cause in model.warnings[0]


def test_integers_of_all_five_groups_are_named():
    data = objective_file("n0.0", n=9, line5="4 6 2", line7="1 1 1 1 1")
    model = read_model(data, col=b"\n".join(b"v%d" % i for i in range(9)))
    (warning,) = model.integers.warnings("auto", model.variable_names)
    assert warning.startswith("integer variables are treated as continuous: v1, v3, v5, v7, v8; ")


def test_a_start_that_is_not_finite_is_dropped():
    model = read_model(changed("1 -0.25|x2|0 0.5", "1 inf|x2|0 nan"), col=COL)
    assert (model.start.tolist(), model.start_duals) == ([0, 0, -1], None)
    assert model.warnings[0].endswith("replaced by 0: a")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("s7", "nnan", "line 25, in constraint balance: a constant is NaN"),
        ("1 4.0", "1 NaN", "in constraint wave: a coefficient is NaN"),
        ("0 -1.0", "0 inf", "in objective profit: a coefficient is infinite"),
        (":4 5.0", ":4 nan", "in constraint balance: a bound is NaN"),
        (":2 0.0", ":2 nan", "in variable b: a bound is NaN"),
        (":4 5.0", ":5 1 4", "in constraint balance: it complements variable 4, but those count from 1 to 3"),
        (":4 5.0", ":7 5.0", "expected the type of a bound, 0 to 4, found '7'"),
        ("priority", "sosno", "line 12: SOS constraints"),
        ("priority", "sos", "'option pl_linearize 0;'"),
        ("S0", "F0 0 1 steam|S0", "line 11: the imported function 'steam' is in no library"),
        ("o41", "f0 1", "imported function 0 is called before its F segment"),
        ("n1.5", "h1", "strings are supported only as"),
        ("S0", "L0|n1.0|S0", "line 11: logical constraints are not supported"),
        ("o41", "o7", "line 21, in constraint wave: there is no opcode 7"),
        ("o41", "o65", "strings"),
        ("o41|v3", "o41|v4", "there is no variable 4"),
        ("o2|v0", "o2|v3", "defined variable 3 is used before its V segment"),
        ("V3", "V2", "variable 2 exists already"),
        ("C2", "C1", "a second C segment"),
        ("C2", "C5", "there is no constraint 5"),
        ("C3|n0.0|", "", "the file ends without constraint d"),
        ("k2", "x0|k2", "a second x segment"),
        ("k2", "Q2", "expected the letter of a segment, found 'Q'"),
        ("n1.5", "n1,5", "expected a number, found '1,5'"),
        ("n1.5", "n1 5", "expected the end of the line, found '5'"),
        ("o54|3", "o54|2000000000", "2000000000 items are promised"),
        ("o54|3", "o54|0", "cannot have 0 operands"),
        ("o54|3|v0|v1|v2", "o64|1|v0|v1", "must be finite constants"),
    ],
)
def test_refusals_give_place_and_cause(old, new, message):
    assert message in refusal(changed(old, new), row=ROW, col=COL)


def test_a_binary_file_gives_the_byte():
    data = changed("s7", "nnan", form="b")
    assert refusal(data).startswith(f"byte {data.index(bytes(6) + bytes([0xF8, 0x7F]))}, in constraint c[1]")


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"n": 2_000_000_000}, "line 2: the header promises 2000000000 variables"),
        ({"m": 10**17}, "constraints, more than a file of"),
        ({"objectives": 10**9}, "objectives, more than a file of"),
        ({"defined": 10**9}, "line 10: the header promises"),
        ({"entries": f"{10**9} 0"}, "line 8: the header promises"),
        ({"n": -1}, "line 2: expected at least 3 counts"),
        ({"line2": "3 5 2 0 0 1"}, "logical constraints"),
        ({"line3": "2\N{NO-BREAK SPACE}1"}, r"found '2\xa01'"),
        ({"line7": "9 0 0 0 0"}, "line 7"),
        ({"options": "12 1 1"}, "line 1"),
    ],
)
def test_bad_headers(header, message):
    assert message in refusal(nl_file(**SAMPLE | header))
