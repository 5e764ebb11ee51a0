import math
import random
import struct
from decimal import Decimal

import numpy as np
import pytest

from pennon.errors import ModelError
from pennon.formats.read import read_model
from pennon.model.operations import Op
from tests.solver.formats.reference import evaluate
from tests.support.nl_files import nl_file, objective_file

A, B = 0.7, -2.5  # v0 and v1
UNARY = {
    13: math.floor, 14: math.ceil, 15: abs, 37: math.tanh, 38: math.tan, 39: math.sqrt, 40: math.sinh,
    41: math.sin, 42: math.log10, 43: math.log, 44: math.exp, 45: math.cosh, 46: math.cos, 47: math.atanh,
    49: math.atan, 50: math.asinh, 51: math.asin, 53: math.acos,
}  # fmt: skip
VALUES = {
    **{f"o{code}|v0": function(A) for code, function in UNARY.items()},
    "o52|o16|v1": math.acosh(2.5),
    "o79|v1": 1 / (1 + math.exp(2.5)),
    "o0|v0|v1": -1.8,
    "o1|v0|v1": 3.2,
    "o2|v0|v1": -1.75,
    "o3|v0|v1": -0.28,
    "o4|v1|v0": -0.4,
    "o5|v0|v1": A**B,
    "o76|v1|n3.0": -15.625,
    "o77|o0|v1|n1.0": 2.25,
    "o77|n3.0": 9,
    "o78|n4.0|v1": 1 / 32,
    "o6|v0|v1": 3.2,
    "o6|v1|v0": 0,
    "o48|v0|v1": math.atan2(A, B),
    "o80|v1|n2.0": -6.25,
    "o55|v1|v0": -3,
    "o56|n1234.5|n2.0": 1200,
    "o57|n1.268|n2.0": 1.27,
    "o58|n1.268|n2.0": 1.26,
    "o11|3|v0|v1|n0.0": B,
    "o12|3|v1|v0|n0.0": A,
    "o12|1|v1": B,
    "o54|4|v0|n1.0|v1|v0": -0.1,
    "o35|o22|v1|v0|v0|o43|v1": A,
    "o35|o22|v0|v1|o43|v1|v1": B,
    "o72|o22|v0|v1|n1.0|n0.0": 0,
    "o34|v0": 0,
    "o20|n0.0|v0": 1,
    "o21|n0.0|v0": 0,
    "o73|v0|v1": 1,
    "o73|v0|n0.0": 0,
    "o70|3|v0|v1|n0.0": 0,
    "o71|3|n0.0|n0.0|v1": 1,
    "o59|3|o22|v1|v0|o24|v0|v1|v1": 2,
    "o60|4|v0|n0.7|v1|v0": 2,
    "o74|3|v0|v1|n1.0": 1,
    "o74|3|v0|v1|n0.7": 0,
    "o75|3|v0|v1|n0.7": 1,
    "o75|3|v0|v1|n1.0": 0,
    "o11|2|v0|ninf": A,
    # Gathering these factors would overflow.
    "o2|o2|n1e200|o2|v0|n1e-200|o2|n1e200|o5|n1e-100|n2.0": A,
    "o2|o2|n1e200|o5|n1e-100|n2.0|o2|n1e200|o5|n1e-100|n2.0": 1,
}


def value(expression, x=(A, B)):
    return evaluate(read_model(objective_file(expression)), x)[0]


@pytest.mark.parametrize("expression", VALUES)
def test_opcodes(expression):
    assert value(expression) == pytest.approx(VALUES[expression], rel=1e-14)


@pytest.mark.parametrize(
    ("code", "truths"),
    [
        *{22: "100", 23: "110", 24: "010", 28: "011", 29: "001", 30: "101"}.items(),
        *{62: "110", 63: "011", 66: "010", 67: "001", 68: "100", 69: "101"}.items(),
    ],
)
def test_comparisons(code, truths):
    assert [value(f"o{code}|v0|v1", (left, 2)) for left in (1, 2, 3)] == [int(truth) for truth in truths]


@pytest.mark.parametrize(("x", "expected"), [(-4, 1), (-1, -2), (0, 0), (1, 3), (2, 6), (5, 7.5)])
def test_piecewise_linear(x, expected):
    # Slope -1 below -1, 2 up to 0, 3 up to 2, and 0.5 beyond.
    assert value("o64|4|n-1.0|n-1.0|n2.0|n0.0|n3.0|n2.0|n0.5|v0", (x, 0)) == expected


@pytest.mark.slow
def test_folding_keeps_the_value_of_random_arithmetic():
    rng = random.Random(1)

    def grow(depth):
        if depth == 0 or rng.random() < 0.15:
            number = rng.choice([0.0, 1.0, -1.0, 3.0, rng.uniform(-2, 2)])
            return rng.choice([("v0", A), ("v1", B), (f"n{number}", number)])
        (left, a), (right, b) = grow(depth - 1), grow(depth - 1)
        choices = [(f"o{code}|{left}|{right}", result) for code, result in enumerate((a + b, a - b, a * b))]
        choices += [
            (f"o16|{left}", -a),
            (f"o54|3|{left}|{right}|v0", a + b + A),
            (f"o46|{left}", math.cos(a)),
        ]
        return rng.choice(choices + ([(f"o3|{left}|{right}", a / b)] if abs(b) > 0.1 else []))

    for _ in range(500):
        expression, expected = grow(6)
        assert value(expression) == pytest.approx(expected, rel=1e-9, abs=1e-9), expression


def test_sums_and_factors_take_no_nodes_of_their_own():
    # 1 + (x0 - 2 (3 x0) (x1 / 4)) is one product under one sum.
    graph = read_model(objective_file("o0|n1.0|o1|v0|o2|n2.0|o2|o2|n3.0|v0|o3|v1|n4.0")).graph
    assert graph.ops.tolist() == [Op.VARIABLE, Op.VARIABLE, Op.MULTIPLY, Op.SUM]
    assert (graph.values[3], graph.weights[2:].tolist()) == (1, [1, -1.5])


def test_a_factor_is_not_multiplied_into_a_difference():
    assert value("o2|n0.1|o1|v0|v1", (1e15 + 1, 1e15)) == 0.1


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("o1|v0|" * 200_000 + "v1", 3),
        ("o0|" * 200_000 + "v1" + "|v0" * 200_000, 400_003),
        ("o15|" * 200_000 + "v1", 3),
    ],
    ids=["differences", "sums", "functions"],
)
@pytest.mark.slow
def test_any_depth(expression, expected):
    assert value(expression, (2, 3)) == expected


def test_alldiff_cannot_fill_memory():
    with pytest.raises(ModelError, match="more than 1,000,000 pairs"):
        read_model(objective_file("o74|5000" + "|v0" * 5000))


def test_numbers_are_rounded_correctly():
    rng = random.Random(2)
    texts = [
        "0",
        "-0",
        "+1",
        ".5",
        "5.",
        "1E5",
        "1e+05",
        "1e23",
        "9007199254740993",
        "4.9e-324",
        "1e-400",
        "1e400",
    ]
    texts += [
        "1.7976931348623157e308",
        "Infinity",
        "-inf",
        "0e999",
        "0.000000000000000000000123456789",
        "1" * 400,
    ]
    texts += ["18446744073709551616", "9999999999999999999", "1e00000000000000000001"]
    for _ in range(10_000):
        number = rng.uniform(-10, 10) * 10.0 ** rng.randint(-70, 70)
        middle = (Decimal(number) + Decimal(math.nextafter(number, math.inf))) / 2
        texts += [repr(number), f"{number:.{rng.randint(0, 20)}e}", f"{middle:.18e}", f"{middle:.16e}"]
        texts += [str(2 * rng.getrandbits(53) + 1), f"{rng.getrandbits(52)}.5", f"{rng.random() / 999:.21f}"]
    model = read_model(nl_file("b|" + "|".join(f":2 {text}" for text in texts), n=len(texts), objectives=0))
    expected = np.frombuffer(struct.pack(f"{len(texts)}d", *map(float, texts)), np.int64)
    assert [texts[i] for i in np.flatnonzero(model.lower.view(np.int64) != expected)] == []
