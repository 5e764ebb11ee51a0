"""Ipopt's options and suffixes, and `maxsteps`."""

from dataclasses import asdict

import pytest

import pennon
from pennon.options import (
    Options,
    check_given,
    format_given,
    make_options,
    parse_given,
    parse_options,
    with_option_file,
)

ROSENBROCK = {
    "variables": {"x": {"start": -1.2}, "y": {"start": 1}},
    "minimize": "100 * (y - x^2)^2 + (1 - x)^2",
}


@pytest.mark.parametrize(
    ("text", "own"),
    [
        ("tol=1e-9 max_iter=3000 max_cpu_time=60", {"precision": 1e-9, "maxsteps": 3000, "timelimit": 60}),
        ("MAX_WALL_TIME 5 print_level=0 sb=yes", {"timelimit": 5, "outlev": 0, "version": 1}),
        ("print_level=5 print_timing_statistics=yes", {"outlev": 2, "timing": 1}),
        ("nlp_scaling_method=none", {"autoscale": 1}),
        ("tol=1e-3 precision=1e-5", {"precision": 1e-5}),
        ("constr_viol_tol=1e-5 tol=1e-3 dual_inf_tol=1", {"precision": 1e-5}),
        ("compl_inf_tol=1e-10", {"precision": 1e-10}),
        ("constr_viol_tol=1e-2", {}),
        ("max_iter=3 maxsteps=inf", {}),
        ("warm_start_init_point=yes bound_relax_factor=0.0", {}),
    ],
)
def test_those_with_a_meaning_become_ours(text, own):
    assert parse_given(text) == own
    assert asdict(parse_options(text)) == asdict(Options(**own))


def test_the_rest_survive_being_stored_and_give_one_warning():
    given = check_given({"mu_strategy": "adaptive", "Linear_Solver": "ma27", "mu_init": 1e-6, "tol": 1e-9})
    assert parse_given(format_given(given)) == given
    assert make_options(given).passed_over == ("mu_strategy", "linear_solver", "mu_init")
    result = pennon.solve(ROSENBROCK, **given)
    assert result.variables == pytest.approx({"x": 1, "y": 1})
    assert result.warnings == [
        "These options of Ipopt have no effect here: linear_solver, mu_init, mu_strategy."
    ]


def test_what_a_job_may_keep_of_a_text_can_be_written_as_utf_8():
    texts = {"expressions": "é\ud800", "output_file": "é\udc80"}
    assert check_given(texts) == {"expressions": "é?", "output_file": "é?"}


def test_a_question_mark_answers_under_our_name():
    lines = []
    parse_given("tol=1e-3 tol=? mu_strategy=?", answer=lines.append)
    assert lines == ["precision=0.001", "mu_strategy=''"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_options(tmp_path, encoding):
    path = tmp_path / "ipopt.opt"
    path.write_text("# Mine\r\nmax_iter 2  # Few.\r\n\r\nlinear_solver\tma57\r\n", encoding)
    assert pennon.solve(ROSENBROCK, option_file_name=str(path)).iterations.newton == 2
    assert pennon.solve(ROSENBROCK, option_file_name=str(path), maxsteps=4).iterations.newton == 4
    path.write_text("max_itr 2\n", encoding)
    with pytest.raises(pennon.OptionError, match=r"did you mean max_iter\? \(in .*ipopt.opt\)"):
        pennon.solve(ROSENBROCK, option_file_name=str(path))


@pytest.mark.parametrize(
    ("in_file", "direct", "precision"),
    [
        ("tol 1e-3", {"constr_viol_tol": 1e-5}, 1e-5),
        ("tol 1e-12", {"constr_viol_tol": 1e-9}, 1e-12),
        ("constr_viol_tol 1e-10", {"tol": 1e-4}, 1e-10),
        ("constr_viol_tol 1e-10", {"constr_viol_tol": 1e-9}, 1e-9),
    ],
)
def test_tolerances_count_together_wherever_each_was_given(tmp_path, in_file, direct, precision):
    (path := tmp_path / "ipopt.opt").write_text(in_file)
    assert with_option_file(check_given(direct | {"option_file_name": str(path)})) == {"precision": precision}


@pytest.mark.parametrize("kind", ["second-order", "only-second-order"])
def test_the_derivative_test_does_not_pass_a_hessian_that_it_never_saw(kind, capsys):
    result = pennon.solve(ROSENBROCK, derivative_test=kind, hessian="bfgs", maxsteps=0, outlev=2)
    assert ["left out the second derivatives" in text for text in result.warnings] == [True]
    assert "no fault" not in capsys.readouterr().out


@pytest.mark.parametrize("steps", [0, 3])
@pytest.mark.parametrize(
    ("constraints", "options"),
    [
        ({}, {}),
        ({}, {"method": "classic"}),
        ({"kink": "abs(x) + abs(y) <= 1"}, {}),
        ({"matrix": "[[1, x], [x, y]] >> 0"}, {}),
    ],
)
def test_maxsteps_holds_for_every_method(steps, constraints, options):
    result = pennon.solve(ROSENBROCK | {"constraints": constraints}, maxsteps=steps, **options)
    assert (result.status, result.iterations.newton) == ("iteration_limit", steps)
    assert "limit on Newton steps" in result.message


def test_a_limit_that_only_cuts_the_polishing_short_is_no_failure():
    spec = {"variables": {"x": {"lower": 1, "start": 3}}, "minimize": "x"}
    records = []
    pennon.solve(spec, callback=lambda record, _: records.append(record))
    passed = next(r.step for r in records if max(r.feasibility, r.stationarity, r.complementarity) < 1e-6)
    assert pennon.solve(spec, maxsteps=passed).status == "optimal"
