import json
import math
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from pennon.errors import OptionError
from pennon.options import (
    TABLE,
    Options,
    check_given,
    format_given,
    make_options,
    parse_given,
    parse_options,
)

GUIDE = {
    "alpha": 0.1, "autoscale": 0, "convex": 0, "hessianmode": 0, "ignoreinit": 0, "maxit": 100, "mu": 0.3,
    "ncmode": 0, "nwtiters": 100, "nwtstopcrit": 2, "objno": 1, "outlev": 1, "penalty": 0, "penup": 0.5,
    "peps": 1e-6, "pinit": 1.0, "precision": 1e-7, "timing": 0, "uinit": 1.0, "umin": 1e-10, "version": 0,
    "wantsol": 0,
}  # fmt: skip


def test_defaults_are_the_guides():
    assert len(GUIDE) == 22
    assert {name: getattr(Options(), name) for name in GUIDE} == GUIDE


@pytest.mark.parametrize(
    "texts",
    [
        ["convex=1 outlev=2"],
        ["convex = 1", "outlev 2"],
        ["  CONVEX =1\n\tOutLev= 2 "],
        ['convex="1"', "outlev='2'"],
        ["convex=True outlev=2.0"],
        ["convex=0 outlev=2", "", "convex=true outlev=2"],
    ],
)
def test_forms_of_assignment(texts):
    assert asdict(parse_options(*texts)) == asdict(Options(convex=1, outlev=2))
    assert type(parse_options(*texts).outlev) is int


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("maxiter=3", "unknown option 'maxiter'; did you mean maxsteps?"),
        ("tolerance=1e-8", "did you mean precision?"),
        ("timeout=60", "did you mean timelimit?"),
        ("linear_solvr=ma27", "did you mean linear_solver?"),
        ("tol=0", "option tol must be a number > 0"),
        ("max_iter=2.5", "option max_iter must be an integer >= 0"),
        ("print_level=13", "option print_level must be 0, 1, 2"),
        ("nlp_scaling_method=some", "must be none, gradient-based"),
        ("obj_scaling_factor=-1", "negate the objective"),
        ("start=last.json", "starting values go in the model"),
        ("zzz=3", "the options are alpha, autoscale"),
        ("=3", "unknown option '='"),
        ("outlev=3", "option outlev must be 0, 1 or 2, not '3'"),
        ("maxit=2.5", "an integer >= 0"),
        ("maxit=inf", "an integer >= 0"),
        ("mu=0", "a number > 0 and <= 1"),
        ("alpha=nan", "a number > 0"),
        ("alpha=inf", "a number > 0"),
        ("method=ipopt", "auto, lifted or classic"),
        ("method='it''s'", 'not "it\'s"'),
        ("method='lifted", "no closing quote"),
        ("convex", "needs a value: 0 or 1"),
        ("convex=", "needs a value"),
    ],
)
def test_errors_say_what_to_change(text, message):
    with pytest.raises(OptionError) as error:
        parse_options(text)
    assert message in str(error.value)


def test_no_pair_spans_two_arguments():
    with pytest.raises(OptionError, match="needs a value"):
        parse_options("outlev", "2")


def test_question_mark_reports_the_value_so_far():
    lines = []
    assert parse_given("maxit=? maxit=7 maxit=?", answer=lines.append) == {"maxit": 7}
    assert lines == ["maxit=100", "maxit=7"]


def test_python_values():
    values = {"Convex": True, "maxit": np.int64(5), "alpha": 1, "method": "Classic", "timelimit": None}
    assert asdict(make_options(values)) == asdict(Options(convex=1, maxit=5, alpha=1.0, method="classic"))
    for bad in ({"maxit": [1]}, {"method": 1}, {"alpha": 10**400}):
        with pytest.raises(OptionError, match="must be"):
            make_options(bad)


def test_given_options_are_strict_json_and_parse_back():
    given = parse_given("timelimit=3 method=lifted peps=1e-8 pinit=2 timelimit=inf")
    assert given == {"method": "lifted", "peps": 1e-8, "pinit": 2.0}
    assert parse_given(format_given(given)) == given
    assert check_given({"timelimit": math.inf}) == {}
    assert json.dumps([option.describe() for option in TABLE.values()], allow_nan=False)


def test_the_docs_page_is_current():
    docs = Path(__file__).parents[2] / "docs"
    page = subprocess.check_output([sys.executable, docs / "generate_options.py"], text=True)
    assert (docs / "reference/options.md").read_text() == page, "run `make docs`"


def test_numpys_booleans_count_as_pythons_do():
    assert asdict(make_options({"convex": np.True_, "outlev": np.False_})) == asdict(
        Options(convex=1, outlev=0)
    )
