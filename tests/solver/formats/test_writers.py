"""Files as other tools write them. Each optimum in expected.csv is published, or follows from the model."""

import csv
from pathlib import Path

import pytest

import pennon
from pennon.errors import ModelError
from pennon.formats.read import read_model
from pennon.formats.spec import SpecError
from tests.support.nl_files import SAMPLE, nl_file

WRITERS = Path(__file__).parent / "writers"
CASES = list(csv.DictReader((WRITERS / "expected.csv").read_text().splitlines()))
SPEC = '{"variables": {"x": {}}}\n'


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_is_solved(case):
    result = pennon.solve(WRITERS / case["file"])
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(case["objective"]), abs=1e-5))
    warning = "integer variables are treated as continuous: x[0]; integers=enforce keeps them whole"
    expected = [warning] if case["warns"] else []
    assert list(result.warnings) == expected


def test_the_names_of_defined_variables_are_passed_over():
    assert list(pennon.solve(WRITERS / "auxfiles_d.nl").variables) == ["speed"]


def test_scips_count_of_entries_still_shows_a_cut():
    # x0² <= 4 and x0 + x1 >= 1, without an objective.
    head = "b|:3|:3|r|:1 4.0|:2 1.0|C0|o2|v0|v0|C1|n0.0"
    sizes = {"n": 2, "m": 2, "objectives": 0, "entries": "3 0"}
    assert read_model(nl_file(head + "|J1 2|0 1.0|1 1.0", **sizes)).m == 2
    for cut in (head, head + "|k1|2|J1 2|0 1.0|1 1.0"):
        with pytest.raises(ModelError, match="segments J"):
            read_model(nl_file(cut, **sizes))


@pytest.mark.parametrize("suffix", ["S0 1 ref|2 7", "S0 1 sosref|2 7", "S0 1 sosno|2 0"])
def test_a_suffix_that_puts_nothing_in_a_set_is_no_sos(suffix):
    body = SAMPLE["body"].replace("S0 1 priority|2 7", suffix)
    assert read_model(nl_file(**SAMPLE | {"body": body})).n == 3


def test_control_characters_in_names_are_spelt_out():
    row = "a\x1b[2J\nb\rc\nd\x07\n\x9be\nf\u2028g\n".encode()
    model = read_model(nl_file(**SAMPLE), row=row, col="x['a\tb']\ny\u200cz\nw\x00\n".encode())
    assert list(model.row_names.names) == [r"a\x1b[2J", r"b\rc", r"d\x07", r"\x9be", r"f\u2028g"]
    assert list(model.variable_names.names) == ["x['a\tb']", "y\u200cz", r"w\x00"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("// A model\n" + SPEC, "no comments"),
        ("# set the data\n\n# var x;\n" + SPEC, "no comments"),
        ("/* A\nmodel */ " + SPEC, "no comments"),
        (f"```json\n{SPEC}```\n", "Markdown fence"),
        (f"```\n{SPEC}```\n", "Markdown fence"),
    ],
)
def test_what_stands_before_a_spec_gets_a_specs_error(text, words):
    with pytest.raises(SpecError, match=f"line 1, column 1.*{words}"):
        read_model(text.encode())


def test_each_length_of_a_shape_may_be_an_expression():
    def spec(*shape):
        return {"parameters": {"n": 2, "k": 3}, "variables": {"x": {"shape": list(shape)}}}

    assert pennon.solve(spec("n", "k + 1", 5)).variables["x"].shape == (2, 4, 5)
    for shape, words in [
        (("n", "m"), r"shape\[1\].*'m'"),
        (("n / 4",), r"shape\[0\].*whole"),
        (("n - 2",), "at least 1"),
    ]:
        with pytest.raises(SpecError, match=words):
            pennon.solve(spec(*shape))
