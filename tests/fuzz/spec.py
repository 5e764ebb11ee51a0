"""Feeds the spec reader damaged and nonsensical specs. Each must give a sound model or a SpecError.

    python -m tests.fuzz.spec SECONDS [SEED]

A case depends on its number alone, so `try_case(number)` repeats a failure.
"""

import json
import random
import sys
import time
import warnings
from collections import Counter
from itertools import count
from pathlib import Path
from unittest.mock import patch

import numpy as np

from pennon.formats.spec import SpecError, build_model, check_spec, limits, load_spec
from pennon.formats.spec.functions import FUNCTIONS

EXAMPLES = [path.read_text() for path in sorted(Path(__file__).parents[2].glob("examples/*.json"))]
BASE = {
    "variables": {
        "t": {},
        "x": {"shape": 3},
        "X": {"shape": [2, 3]},
        "P": {"shape": [3, 3], "symmetric": True},
    },
    "parameters": {
        "n": 3,
        "c": [2, 0, 1],
        "none": [],
        "A": [[1, 2, 0], [2, 0, 1], [0, 1, 5]],
        "S": {"shape": [3, 3], "rows": [0, 2], "cols": [2, 0], "values": [4, 4]},
        "O": {"shape": [3, 0], "rows": [], "cols": [], "values": []},
    },
}
NAMES = [*BASE["variables"], *BASE["parameters"]]
NUMBERS = ["0", "1", "2", "3", "-1", "0.5", "70", "1e5", "1e19", "1e308", "1e-320", "inf", "(0/0)", "[]"]
SIGNS = ["+", "-", "*", "/", "@", "^"]
RELATIONS = ["<=", ">=", "==", ">>", "<<"]
REDUCTIONS = ["sum", "prod", "max", "mean", "diff"]
SCRAPS = [*SIGNS, *RELATIONS, *'()[]{},:.=<"\\ ²é−\0\ud800', "...", "None", "axis=", "NaN", "null", "9" * 500]
VALUES = [
    None,
    True,
    0,
    -1,
    2.5,
    1e308,
    10**400,
    "",
    "n",
    "\ud800",
    [],
    [[]],
    [1, None],
    [[1], 2],
    [3, 3],
    {},
]
# Those that arrange arrays have the most cases, so they get the most calls.
CALLS = [*FUNCTIONS, *[name for name, f in FUNCTIONS.items() if f.__name__ != "<lambda>"] * 2]


def expression(choose, depth):
    def inner():
        return expression(choose, depth - 1)

    def listed(item, most=3):
        return ", ".join(item() for _ in range(choose.randint(1, most)))

    def subscript():
        ends = [choose.choice(["", "", "1", "-1", *NUMBERS[:9]]) for _ in range(choose.randint(2, 3))]
        return choose.choice([":".join(ends), ":", "0", "c", "None", "...", inner()])

    if depth <= 0 or choose.random() < 0.2:
        return choose.choice(NAMES * 3 + NUMBERS)
    forms = [
        *[lambda: f"({inner()} {choose.choice(SIGNS)} {inner()})"] * 4,
        *[lambda: f"{choose.choice(CALLS)}({listed(inner, choose.choice([1, 1, 2, 3]))})"] * 3,
        lambda: f"{choose.choice(REDUCTIONS)}({inner()}, axis={choose.randint(-1, 1)})",
        lambda: f"{inner()}[{listed(subscript, 2)}]",
        lambda: choose.choice([f"-{inner()}", f"{inner()}.T", f"[{listed(inner)}]"]),
        lambda: f"{choose.choice(['block', 'concatenate'])}([{listed(lambda: f'[{listed(inner, 2)}]', 2)}])",
        lambda: f"where({inner()} < {inner()}, {inner()}, {inner()})",
    ]
    return choose.choice(forms)()


def damaged_text(choose, text):
    for _ in range(choose.randint(1, 3)):
        at, source = choose.randrange(len(text) + 1), choose.randrange(len(text) + 1)
        insert = choose.choice(["", choose.choice(SCRAPS), text[source : source + choose.randint(1, 40)]])
        text = text[:at] + insert + text[at + choose.choice([0, 0, 1, 5]) :]
    return text


def damaged_tree(choose, tree):
    if not (isinstance(tree, dict | list) and tree) or choose.random() < 0.1:
        return choose.choice([*VALUES, expression(choose, 1)])
    copy = tree.copy()
    key = choose.choice(list(tree) if isinstance(tree, dict) else range(len(tree)))
    copy[key] = damaged_tree(choose, tree[key])
    return copy


def case(number):
    choose = random.Random(number)
    sides = (expression(choose, choose.randint(1, 4)), choose.choice(["0", "0", expression(choose, 1)]))
    relation = f" {choose.choice(RELATIONS)} ".join(sides)
    spec = BASE | {"constraints": [relation]}
    kind = choose.randrange(10)
    if kind == 0:
        return damaged_text(choose, choose.choice([*EXAMPLES, json.dumps(spec)]))
    if kind == 1:
        spec = damaged_tree(choose, choose.choice([spec, json.loads(choose.choice(EXAMPLES))]))
    elif kind == 2:
        spec["constraints"] = [damaged_text(choose, relation)]
    elif kind == 3:
        spec = BASE | {"expressions": {"e": sides[0]}, "maximize": "sum(e * e)"}
    return json.dumps(spec)


def check_model(model):
    graph = model.graph
    users = np.repeat(np.arange(len(graph.ops)), np.diff(graph.starts))
    assert ((graph.operands >= 0) & (graph.operands < users)).all()
    assert np.isfinite(np.concatenate([graph.values, graph.weights, model.start])).all()
    assert model.n == model.variable_names.offsets[-1] == len(model.upper) == len(model.start)
    assert model.m == model.row_names.offsets[-1 - len(model.matrices)]
    assert model.m == len(model.row_lower) == len(model.row_upper)
    for roots in ([model.objective], model.rows, *(matrix.nodes for matrix in model.matrices)):
        assert all(0 <= root < len(graph.ops) for root in roots)


def try_case(number):
    """The stage that the case reached. Lower limits keep large cases quick."""
    text, stage = case(number), "not JSON"
    with warnings.catch_warnings(action="error"), patch.object(limits, "ELEMENTS", 300_000):
        try:
            spec = load_spec(text)
            stage = "refused by checking"
            check_spec(spec)
            stage = "refused by building"
            check_model(build_model(spec))
        except SpecError as error:
            message = str(error)
        except Exception as error:
            error.add_note(f"case {number}: {text!r}")
            raise
        else:
            return "built"
    assert len(message.encode().splitlines()) == 1, (number, message)
    return stage


def main(seconds, seed=0):
    stages, end = Counter(), time.monotonic() + seconds
    for number in count(seed * 10**9):
        stages[try_case(number)] += 1
        if time.monotonic() > end:
            break
    print(f"{stages.total():,} cases in {time.process_time():.0f} CPU seconds, no crash: {dict(stages)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
