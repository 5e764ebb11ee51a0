"""MPS and QPS files. Every expected value follows from the format's definition, by hand."""

import gzip
from math import inf

import pytest

import pennon
from pennon.errors import ModelError
from pennon.formats.read import read_model
from tests.solver.formats.reference import evaluate
from tests.support.samples import MPS

FIXED = """\
NAME          TWO WORDS
ROWS
 N  THE COST
 G  ROW 1     $ A remark
COLUMNS
    MY MARK   'MARKER'                 'INTORG'
    X 1       THE COST           2.0   ROW 1              1.0           00000070
    MY MARK   'MARKER'                 'INTEND'
    X 2       THE COST           3.0   ROW 1              4.0
RHS
              ROW 1              5.0   THE COST          -7.0
BOUNDS
 UP SET 1     X 1                6.0
 FR SET 1     X 2
ENDATA
"""


def read(text):
    return read_model(text.encode())


def with_sections(sections):
    return read(f"NAME\nROWS\n N f\n L r\nCOLUMNS\n x f 1\n y r 1\n{sections}\nENDATA\n")


def test_a_file_is_solved_under_its_own_names(tmp_path):
    (path := tmp_path / "plan.qps.gz").write_bytes(gzip.compress(MPS.encode()))
    result = pennon.solve(path)
    assert (result.status, result.warnings, result.objective) == ("optimal", [], pytest.approx(19))
    assert result.variables == pytest.approx({"x": 1, "y": 2}, abs=1e-5)
    assert result.duals == pytest.approx({"room": 2}, abs=1e-5)


@pytest.mark.parametrize(
    "data",
    [
        MPS.replace("\n", "\r\n").encode("utf-16"),
        MPS.replace(" ", "\t").lower().rstrip().encode(),
        MPS.replace(" ", "\xa0").encode(),
        MPS.replace("\n ", "\n\n").encode(),
        MPS.replace("\n", "\n  ").encode(),
        MPS.replace("OBJSENSE\n ", "OBJSENSE ").replace(" rhs", "").encode(),
        MPS.replace("x gain 4", "x gain 0.4D1").replace("room 3", "room 3 $ a remark").encode(),
        MPS.replace("QUADOBJ", "ENDATA\nNAME again\nQUADOBJ").encode() + b"Words after the end\n",
        ("* caf\xe9\n" + MPS).encode("latin-1"),
    ],
)
def test_ways_to_write_one_file(data):
    model = read_model(data)
    assert (evaluate(model, [2, 5]), model.maximize, list(model.row_upper)) == (
        (8 + 8 + 30 - 4 - 25, [7]),
        True,
        [3],
    )


def test_the_fixed_form_has_spaces_in_names():
    model = read(FIXED)
    assert (model.variable_names.names, model.row_names.names) == (["X 1", "X 2"], ["ROW 1"])
    assert evaluate(model, [1, 10]) == (39, [41])
    assert (list(model.lower), list(model.upper), list(model.row_lower)) == ([0, -inf], [6, inf], [5])
    assert (model.warnings, list(model.integers.variables)) == ((), [0])


@pytest.mark.parametrize(
    ("kind", "width", "bounds"),
    [
        *[("L", 2, (3, 5)), ("L", -2, (3, 5)), ("G", 2, (5, 7)), ("G", -2, (5, 7)), ("L", 0, (5, 5))],
        *[("E", 2, (5, 7)), ("E", -2, (3, 5)), ("E", 0, (5, 5)), ("E", -1e30, (-inf, 5))],
    ],
)
def test_ranges(kind, width, bounds):
    model = read(f"ROWS\n {kind} r\nCOLUMNS\n x r 1\nRHS\n b r 5\nRANGES\n w r {width}\nENDATA")
    assert (*model.row_lower, *model.row_upper) == bounds
    assert evaluate(model, [3]) == (0, [3])


@pytest.mark.parametrize(
    ("lines", "bounds", "warning"),
    [
        ("UP b x 4", (0, 4), ""),
        ("UP x 0", (0, 0), ""),
        ("UP b x -4", (-inf, -4), "negative upper bound"),
        ("UP b x -4\n LO b x 0", (0, -4), ""),
        ("LO b x -1e30\n UP b x Infinity", (-inf, inf), ""),
        ("FX b x -2", (-2, -2), ""),
        ("FR x", (-inf, inf), ""),
        ("UP b x 4\n MI b x", (-inf, 4), ""),
        ("UP b x 4\n PL b x 0", (0, inf), ""),
        ("BV x 1", (0, 1), "continuous: x"),
        ("LI b x 2", (2, inf), "continuous: x"),
        ("UI b x 9", (0, 9), "continuous: x"),
        ("LO b x 2\n SC b x 9", (0, 9), "semi-continuous"),
        ("UP b x 4\n UP c x 5", (0, 4), "only the first set"),
        ("UP b z 4", (0, inf), "are added: z"),
    ],
)
def test_bounds(lines, bounds, warning):
    model = with_sections(f"BOUNDS\n {lines}")
    assert (model.lower[0], model.upper[0]) == bounds
    relaxed = model.integers.warnings("auto", model.variable_names) if model.integers else ()
    assert [warning in text for text in model.warnings + relaxed] == [True] * bool(warning)


def test_an_integer_without_bounds_is_binary():
    assert list(read(FIXED.replace(" UP SET 1     X 1                6.0\n", "")).upper) == [1, inf]


@pytest.mark.parametrize(
    ("section", "objective", "row", "warnings"),
    [
        ("QUADOBJ\n x x 2\n x y 3", 2 + 4 + 30, 5, 0),
        ("QSECTION f\n x x 2\n y x 3", 36, 5, 0),
        ("QMATRIX\n x x 2\n x y 3\n y x 3", 36, 5, 0),
        ("QMATRIX\n x x 2\n x y 6", 36, 5, 1),
        ("QUADOBJ\n x x 2\n x y 1\n y x 2", 36, 5, 1),
        ("QUADOBJ\n x x 2\n x y 3\n y x 3", 36, 5, 1),
        ("QUADOBJ\n x x 1\n x y 3\n x x 1", 36, 5, 1),
        ("QSECTION r\n x x 2\n x y 3", 2, 5 + 34, 0),
        ("QCMATRIX r\n x x 2\n x y 3\n y x 3", 2, 5 + 68, 0),
    ],
)
def test_quadratic_sections(section, objective, row, warnings):
    model = with_sections(section)
    assert (evaluate(model, [2, 5]), len(model.warnings)) == ((objective, [row]), warnings)


def test_objname_picks_among_free_rows_and_a_column_may_have_a_sections_name():
    model = read("NAME\nOBJNAME\n g\nROWS\n N f\n N g\nCOLUMNS\n RHS f 1 g 2\n OBJSENSE g 5\nENDATA")
    assert (evaluate(model, [3, 1]), model.objective_name) == ((11, []), "g")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MPS.replace("ENDATA\n", ""), "line 15: the file ends without ENDATA"),
        (MPS.replace("MAX", "UP"), "line 4: OBJSENSE is MIN or MAX"),
        (MPS.replace("L room", "X room"), "line 7: expected N, L, G or E"),
        (MPS.replace("L room", "L gain"), "line 7: there is a row 'gain' already"),
        (MPS.replace("x gain 4", "x gian 4"), "line 9: there is no row 'gian'"),
        (
            MPS.replace("x gain 4", "x gain 4,5"),
            "line 9: expected a number, not '4,5'; decimals take a point",
        ),
        (MPS.replace("x gain 4", "x gain nan"), "line 9: expected a number"),
        (MPS.replace("x gain 4", "x gain 1e999"), "line 9: a coefficient must be finite"),
        (MPS.replace("y gain 6", "x gain 6"), "line 10: column 'x' has an entry in row 'gain' already"),
        (MPS.replace("gain -8", "room 4"), "line 12: row 'room' has another value"),
        (MPS.replace("QUADOBJ", "QUAD"), "line 13: expected a section"),
        (MPS.replace("QUADOBJ", "SOS"), "line 13: the section SOS is not supported"),
        (FIXED.replace(" FR", " XX"), "line 14: a bound's type is one of"),
        (FIXED.replace("    X 2       THE", "  X 2       THE"), "line 9: the fields of a fixed file begin"),
    ],
)
def test_errors_name_the_line(text, message):
    with pytest.raises(ModelError) as caught:
        read(text)
    assert str(caught.value).startswith(message)
