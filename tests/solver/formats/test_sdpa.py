import gzip

import numpy as np
import pytest

from pennon.errors import ModelError
from pennon.formats.read import read_model
from pennon.options import Options
from pennon.results.result import Result
from pennon.solver import solve_model
from tests.support.matrix_models import ENTRIES, HEADER, PLAIN

DENSE = HEADER + "{ {{0, -1}, {-1, 0}} {-1, 0} }\n{ {{1, 0}, {0, 0}} {-1, 0} }\n{ {{0, 0}, {0, 1}} {0, 1} }\n"


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode(),
        gzip.compress(PLAIN.encode()),
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n").replace(" ", "\t").encode("utf-8-sig"),
        PLAIN.rstrip().encode(),
        PLAIN.replace("0 1 1 2", "\n0 1 2 1").encode(),
        (PLAIN + "1 1 2 2 0.0\n").encode(),
        (
            '"A title"\n* and a remark\n 2 = mDIM\n 2 = nBLOCK\n(2, -2) = bLOCKsTRUCT\n{+1.0,+4e0}\n'
            + ENTRIES
        ).encode(),
        ("2\n2\n2\n-2\n1\n4\n" + ENTRIES.replace(" ", ",")).encode(),
        (f'"{"long " * 20}\n' * 1000 + PLAIN).encode(),
        ("2, variables\n2; blocks\n2 -2\n1.0D0 0.4d+01\n" + ENTRIES.replace("-1", "-10D-1")).encode(),
        DENSE.encode(),
        DENSE.replace("{", " ").replace("}", "\n").encode(),
    ],
    ids=range(13),
)
def test_every_spelling_is_the_same_problem(data):
    model = read_model(data)
    result = Result.from_solution(solve_model(model, Options()), model)
    assert result.variables["x"] == pytest.approx([1, 1], abs=1e-6)
    assert result.duals["block1"] == pytest.approx(np.array([[4, -4], [-4, 4]]), abs=1e-3)
    assert result.duals["block2"] == pytest.approx([3, 0], abs=1e-3)
    assert result.constraints["block2"] == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0\n1\n1\n\n", "line 1: the number of variables must be at least 1"),
        ("2\n2\n2 0\n1 4\n", "line 3: a block's size cannot be 0"),
        ("2\n2\n2 2.5\n1 4\n", "line 3: expected the blocks' sizes, found '2.5'"),
        ("2\n2\n2 2 2\n1 4\n", "line 3: expected the blocks' sizes to end after 2 numbers"),
        ("2\n1\n1000000\n1 4\n", "line 3: the blocks are too large"),
        ("1e300\n1\n1\n1 4\n", "line 4: expected the objective's coefficients, but the file ends"),
        ("2\n2\n2 -2\n1\n" + ENTRIES, "line 5: expected the objective's coefficients to end after 2"),
        (PLAIN + "3 1 1 1 1\n", "line 11: there is no matrix 3"),
        (PLAIN + "1 3 1 1 1\n", "line 11: there is no block 3"),
        (PLAIN + "1 1 0 1 1\n", r"line 11: block 1 has no entry \(0, 1\)"),
        (PLAIN + "1 2 1 2 1\n", "line 11: block 2 is diagonal"),
        (PLAIN + "0 1 2 1 -1\n", r"line 11: matrix 0 already has the entry \(1, 2\)"),
        (PLAIN + "1 1 1 2\n1 1 2 2 1\n", "line 11: expected a value, found the end of the line"),
        (PLAIN + "1 1 1 2", "line 11: expected a value, but the file ends"),
        (PLAIN + "1 1 1 2 nan\n", "line 11: expected a value, found 'nan'"),
        (PLAIN + "1 1 1 2 1,5\n", "line 11: expected the end of the line"),
        (PLAIN + "1 1 1 2 1D\n", "line 11: expected a value, found '1D'"),
        (HEADER + "0 1 1 2\n" + ENTRIES, "line 5: expected a value, found the end of the line"),
        (DENSE[:-8], "line 7: in the dense format, F0 to F2 have 18 numbers, but the file has 16"),
        (DENSE.replace("{1, 0}", "{1, 3}"), r"line 6: block 1 of matrix 1 is not symmetric: \(1, 2\) is 3"),
    ],
)
def test_a_malformed_file_gets_its_line_and_the_cause(text, words):
    with pytest.raises(ModelError, match=words):
        read_model(text.encode())


def test_damage_never_gives_another_error():
    random = np.random.default_rng(0)
    refused = 0
    for _ in range(400):
        data = bytearray(PLAIN.encode())
        data[random.integers(len(data))] = random.choice(list(b"019-.e \n\0{*x\xff"))
        try:
            read_model(bytes(data[: random.integers(len(data) // 2, 2 * len(data))]))
        except ModelError:
            refused += 1
    assert 200 < refused < 400
