"""Results, jobs and batches in a notebook: as HTML, as pandas's frames and as plots."""

import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import pennon

SPEC = {
    "variables": {"x": {"shape": [4, 5], "upper": 1}, "y": {}},
    "parameters": {"top": 2},
    "minimize": "sum((x - 2)^2) + (y - 5)^2",
    "constraints": {"cap": "y <= top"},
}


def shown(thing):
    """The cells, and all the text. Parsing shows that nothing in it has become a tag."""
    root = ElementTree.fromstring(thing._repr_html_())
    assert {each.tag for each in root.iter()} <= {"div", "strong", "table", "tr", "th", "td"}
    return [[cell.text for cell in row] for row in root.iter("tr")], " ".join(root.itertext())


def drawn(thing):
    axes = thing.plot(Figure().subplots())
    return axes.get_xlabel(), [line.get_xydata() for line in axes.lines]


def test_a_result():
    result = pennon.solve(SPEC)
    cells, text = shown(result)
    assert (len(cells), cells[7], "and 9 more" in text) == (13, ["x[1,1]", "1", "-2"], True)
    assert result.to_frame().loc[["x[3,4]", "y"]].values == pytest.approx(np.array([[1, -2], [2, 0]]))
    assert result.to_frame("constraints").loc["cap", "dual"] == pytest.approx(-6)
    steps = result.to_frame("iterations")
    assert (steps.index[-1], steps.objective.iloc[-1]) == (result.iterations.newton, pytest.approx(29))
    assert drawn(result)[1][2][:, 1] == pytest.approx(np.maximum(steps.complementarity, 1e-16))


def test_a_result_without_a_point_or_steps_or_pandas(monkeypatch):
    result = pennon.Result.from_dict({"status": "failed", "message": "<script>"})
    assert (shown(result)[0], "<script>" in shown(result)[1], len(result.to_frame())) == ([], True, 0)
    with pytest.raises(ValueError, match="solved in this process"):
        result.plot()
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ModuleNotFoundError, match="pip install pandas"):
        result.to_frame()


def check_sweep(batch):
    assert shown(batch)[0][0][:4] == ["case", "top", "status", "objective"]
    assert batch.to_frame("y").y.tolist() == pytest.approx([1, 3])
    assert drawn(batch) == ("top", [pytest.approx(np.array([[1, 36], [3, 24]]))])


def test_a_sweep_in_this_process():
    check_sweep(pennon.sweep(SPEC, {"top": [1, 3]}))


def test_a_job_and_a_batch(server):
    with pennon.Client(server.url) as client:
        job = client.submit(SPEC, name="<b>mine</b>").wait()
        assert (shown(job)[0][1][0], "<b>mine</b>" in shown(job)[1]) == ("optimal", True)
        assert job.to_frame().loc["y", "value"] == pytest.approx(2)
        assert len(job.to_frame("iterations")) == len(drawn(job)[1][0]) == job.steps + 1
        check_sweep(client.sweep(SPEC, {"top": [1, 3]}).wait())


def test_a_solve_that_found_no_point_has_an_empty_frame_of_steps():
    result = pennon.minimize(lambda x: float("nan"), [1]).pennon
    assert len(result.to_frame("iterations")) == 0
    assert "after 0 steps in" in result._repr_html_()
    assert "after 1 step in" in pennon.minimize(lambda x: (x**4).sum(), [3], maxiter=1).pennon._repr_html_()
