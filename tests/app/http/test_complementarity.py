import json

import pytest

from tests.support import batches
from tests.support.servers import EXAMPLES
from tests.support.uploads import refused

MARKET = json.loads((EXAMPLES / "market_equilibrium.json").read_text())
CORNER = {
    "variables": {"x": {}, "y": {}},
    "parameters": {"a": 1},
    "minimize": "(x - a)^2 + (y - 2)^2",
    "constraints": {"pair": "complements(x >= 0, y >= 0)"},
}


def test_an_equilibrium_is_a_job_like_any_other(server):
    """The dearer plant has room, so its price is its cost."""
    cold = server.done(server.submit(MARKET))
    assert "10 complementarity" in server.get(cold, "/log").text
    assert "trade.partner" in server.get(cold, "/result").json()["constraints"]
    warm = server.done(server.submit(MARKET, start_from=cold["id"]))
    cold, warm = (server.get(job, "/result").json() for job in (cold, warm))
    assert (warm["status"], warm["variables"]["plant_price"]) == ("optimal", pytest.approx([27, 26]))
    assert warm["iterations"]["newton"] < cold["iterations"]["newton"]


def test_a_sweep_changes_branches(server):
    batch = batches.solve(server, CORNER, sweep={"a": [1, 1.5, 3]})
    assert batches.column(batch, "objective") == pytest.approx([1, 2.25, 4])


def test_a_miswritten_pair_is_refused_at_once(server):
    response = server.http.post("/v1/jobs", json={"problem": CORNER | {"constraints": ["complements(x, y)"]}})
    assert "write complements(a >= 0, b >= 0)" in str(refused(response, 422))
