import re
from pathlib import Path

import numpy as np
import pytest

import pennon
from tests.support.batches import CLAMP
from tests.support.servers import SLOW_OPTIONS, slow_spec


@pytest.fixture
def client(server):
    with pennon.Client(server.url) as opened:
        yield opened


def test_a_sweep_takes_any_sequence_and_gives_rows_and_jobs(client):
    batch = client.sweep(CLAMP, {"b": np.array([3.0, 1.0]), "a": range(1)}, name="floors", outlev=2)
    assert batch.best().result().variables["x"] == pytest.approx(1, abs=1e-5)
    assert [row["objective"] for row in batch.rows()] == pytest.approx([9, 1], abs=1e-5)
    assert [job.name for job in batch.jobs()] == ["floors #0", "floors #1"]
    assert client.batch(batch.id).to_dict() == batch.to_dict()

    batch.delete()
    with pytest.raises(pennon.NotFound):
        batch.refresh()
    with pytest.raises(pennon.Rejected, match="valid list"):
        client.sweep(CLAMP, {"b": 3})


def test_batches_are_listed_page_by_page_and_fetch_their_cases_when_asked(client, monkeypatch):
    monkeypatch.setattr("pennon_app.client.connection.PAGE", 1)
    sweep, multistart = client.sweep(CLAMP, {"b": [1, 2]}).wait(), client.multistart(CLAMP, 2).wait()
    assert [batch.id for batch in client.batches()][:2] == [multistart.id, sweep.id]
    assert [job.id for job in sweep.jobs()] == [row["id"] for row in sweep.rows()]
    for ask in (str, pennon.Batch.rows, pennon.Batch.csv, lambda b: b.optima, lambda b: b.best().id):
        listed = next(client.batches())
        assert (listed.finished, "jobs" in listed.to_dict()) == (2, False)
        assert ask(listed) == ask(multistart)


def test_a_wait_may_run_out_and_a_cancelled_batch_has_no_best(client):
    batch = client.multistart(slow_spec(), 3, **SLOW_OPTIONS)
    with pytest.raises(TimeoutError, match="0 of 3 cases"):
        batch.wait(0.05)
    assert batch.cancel().best() is None
    assert (batch.finished, batch.optima) == (3, [])


def test_the_examples_of_the_manual_run(server, monkeypatch, capsys):
    root = Path(__file__).parents[3]
    monkeypatch.chdir(root)
    monkeypatch.setenv("PENNON_SERVER", server.url)
    names = {}
    for block in re.findall(r"(?s)```python\n(.*?)```", (root / "docs/guides/related-solves.md").read_text()):
        exec(block, names)
    with names["client"]:
        assert names["job"].wait().steps <= 3
    assert [one["objective"] for one in names["batch"].optima[:2]] == pytest.approx(2 * [-1.0316285])
    assert "times found" in capsys.readouterr().out


def test_a_cone_is_swept_and_started_from_many_points(client):
    """The nearest point to (3, 4) in a disc is at its radius, or at the tip of the objective's norm."""
    spec = {
        "variables": {"x": {"shape": 2}},
        "parameters": {"radius": 1},
        "minimize": "norm(x - [3, 4])",
        "constraints": ["norm(x) <= radius"],
    }
    rows = client.sweep(spec, {"radius": [1, 2, 6]}).wait().rows()
    assert [row["status"] for row in rows] == ["optimal"] * 3
    assert [row["objective"] for row in rows] == pytest.approx([4, 3, 0], abs=1e-6)
    optima = client.multistart(spec, 3).wait().optima
    assert [(each["objective"], each["count"]) for each in optima] == [(pytest.approx(4), 3)]
