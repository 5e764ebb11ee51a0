import gzip
from dataclasses import replace

import numpy as np
from pyomo.opt import TerminationCondition
from pyomo.opt.plugins.sol import ResultsReader_sol

from pennon import __version__
from pennon.formats.read import read_model
from pennon.formats.sol import sol_text
from pennon.results.solution import Residuals, Solution, Status
from tests.support.samples import model, model_file, solution


def after_message(text):
    return text.partition("\n\nOptions\n")[2].replace("\n", "|")


def test_layout():
    assert sol_text(solution(), model()).replace("\n", "|") == (
        f"pennon {__version__}, optimal, objective 2.5|Solved.|c[0] is tight.|Warning - beware||"
        "Options|3|1|1|0|1|1|3|3|-0.75|0.1|5.0|0.3333333333333333|objno 0 0|"
        "suffix 4 1 18 0 0|lower_bound_duals|0 2.0|suffix 4 1 18 0 0|upper_bound_duals|1 -3.0|"
        "suffix 4 1 13 0 0|ipopt_zL_out|0 2.0|suffix 4 1 13 0 0|ipopt_zU_out|1 -3.0|"
    )


def test_maximising_swaps_the_sides_of_the_bound_duals():
    text = sol_text(solution(), model(sense=1))
    assert "lower_bound_duals\n1 -3.0\n" in text
    assert "upper_bound_duals\n0 2.0\n" in text


def test_the_options_of_the_header_are_repeated():
    assert after_message(sol_text(solution(), model(options="3 1 3 0 1e-5"))).startswith(
        "5|1|3|0|1|1|3|3|1e-05|"
    )
    assert after_message(sol_text(solution(), model(options="0"))).startswith("3|0|0|0|1|1|3|3|")


def test_a_refusal_has_the_sizes_if_the_header_gives_them():
    refusal = Solution(Status.INVALID_MODEL, "cut off")
    cut = model_file(options="3 0 1 0")[:-5]
    for data in (cut, gzip.compress(cut)):
        assert after_message(sol_text(refusal, data)) == "3|0|1|0|1|0|3|0|objno 0 510|"
    assert after_message(sol_text(refusal, b"nonsense")) == "3|1|1|0|0|0|0|0|objno 0 510|"


def test_nan_is_never_written():
    bad = solution(Status.FAILED, duals=np.array([np.nan]), bound_duals=np.array([np.nan, np.inf, 0]))
    assert after_message(sol_text(bad, model())) == (
        "3|1|1|0|1|0|3|3|0.1|5.0|0.3333333333333333|objno 0 500|"
        "suffix 4 1 13 0 0|ipopt_zL_out|0 0.0|suffix 4 1 13 0 0|ipopt_zU_out|1 0.0|"
    )


def test_no_message_can_end_early(tmp_path):
    text = sol_text(solution(Status.INFEASIBLE, "a\n\nOptions\r\n3\x00\n" + "é" * 600), model())
    assert max(len(line.encode()) for line in text.split("\n")) < 510
    assert not {"\r", "\0"} & set(text)
    (tmp_path / "a.sol").write_text(text)
    results = ResultsReader_sol()(str(tmp_path / "a.sol"))
    assert results.solver.termination_condition == TerminationCondition.infeasible
    assert results.solution(0).variable["v1"]["Value"] == 5


def test_jump_recognises_a_time_limit_with_a_feasible_point():
    words = "time limit, feasible solution"
    assert words in sol_text(solution(Status.TIME_LIMIT), model())
    assert words not in sol_text(solution(Status.TIME_LIMIT, residuals=Residuals(1, 1, 1)), model())


def test_a_symmetric_variable_is_written_in_full():
    spec = b'{"variables": {"S": {"shape": [2, 2], "symmetric": true}}, "constraints": ["S[0, 0] == 1"]}'
    assert "|1|1|4|4|-0.75|0.1|5.0|5.0|0.333" in after_message(sol_text(solution(), read_model(spec)))


def test_many_numbers_read_back_exactly():
    random = np.random.default_rng(0)
    x = random.normal(size=12_000) * 10.0 ** random.integers(-300, 300, 12_000)
    x[:4] = 0.0, -0.0, 5e-324, 1e22
    lines = sol_text(solution(x=x[::2]), model()).splitlines()
    end = lines.index("objno 0 0")
    assert [float(line) for line in lines[end - 6000 : end]] == x[::2].tolist()


def test_a_long_suffix_has_whole_indices_and_exact_values():
    duals = np.resize([10.0, 0.1, 1e22, 3e-9, 100.0], 6000)
    spec = b'{"variables": {"x": {"shape": 6000, "lower": 0}}, "constraints": ["sum(x) >= 0"]}'
    found = solution(x=np.zeros(6000))
    found = replace(found, point=replace(found.point, bound_duals=duals))
    lines = sol_text(found, read_model(spec)).splitlines()
    pairs = [line.split(" ") for line in lines[lines.index("lower_bound_duals") + 1 :][:6000]]
    assert [(int(j), float(value)) for j, value in pairs] == list(enumerate(duals))
