import csv
import io
import json
import math

import pytest

import pennon
from tests.support.batches import CLAMP, column, get, post, solve, submit
from tests.support.servers import EXAMPLES, HS071, HS071_OBJECTIVE, PATIENCE, SLOW_OPTIONS, slow_spec, until


def test_a_sweep_gives_the_grid_in_the_order_given_each_from_a_neighbour(server):
    batch = solve(server, CLAMP, name="clamp", sweep={"a": [1, 2], "b": [5, 0, 3]})
    grid = [(a, b) for a in (1, 2) for b in (5, 0, 3)]
    assert column(batch, "parameters") == [{"a": a, "b": b} for a, b in grid]
    assert column(batch, "objective") == pytest.approx([max(b - a, 0) ** 2 for a, b in grid], abs=1e-5)
    assert (batch["kind"], batch["swept"], batch["optima"]) == ("sweep", ["a", "b"], [])

    ids = column(batch, "id")
    assert column(batch, "start_from") == [ids[2], None, ids[1], None, ids[5], ids[3]]
    assert batch["best"] in (ids[1], ids[4])
    job = server.get(batch["jobs"][2]).json()
    assert (job["name"], job["batch"], job["case"]) == ("clamp #2", batch["id"], 2)
    assert server.get(job, "/result").json()["iterations"] == batch["jobs"][2]["iterations"]


def test_a_sweep_gives_the_cold_answers_in_far_fewer_steps(server):
    spec = json.loads((EXAMPLES / "portfolio.json").read_text())
    batch = solve(server, spec, sweep={"risk": [k / 1000 for k in range(1, 31)]})
    colds = [pennon.solve(spec | {"parameters": spec["parameters"] | p}) for p in column(batch, "parameters")]
    assert column(batch, "status") == 30 * ["optimal"]
    assert column(batch, "objective") == pytest.approx([cold.objective for cold in colds], abs=1e-6)
    steps = sum(counts["newton"] for counts in column(batch, "iterations"))
    assert steps <= 0.65 * sum(cold.iterations.newton for cold in colds)


def test_a_batch_may_begin_at_a_job(server):
    earlier = server.solve(CLAMP)["id"]
    assert column(solve(server, CLAMP, starts=3, start_from=earlier), "start_from") == [earlier, None, None]
    batch = solve(server, CLAMP, sweep={"a": [1, 2]}, start_from=earlier)
    assert column(batch, "start_from") == [earlier, batch["jobs"][0]["id"]]


def test_a_failing_case_spoils_no_other(server):
    batch = solve(server, CLAMP, sweep={"b": [1, 200, [[1], [2]], 3], "a": [0]})
    assert column(batch, "status") == ["optimal", "infeasible", "optimal", "optimal"]
    assert column(batch, "start_from")[1:3] == 2 * [batch["jobs"][0]["id"]]

    batch = solve(server, CLAMP, sweep={"a": [1, [1, 2], -3]})
    assert column(batch, "status") == ["optimal", "invalid_model", "optimal"]
    assert batch["jobs"][2]["objective"] == pytest.approx(9, abs=1e-5)


def test_a_sweep_may_change_a_variables_shape(server):
    spec = {"variables": {"x": {"shape": "n"}}, "parameters": {"n": 1}, "maximize": "n - sum((x - 1)^2)"}
    batch = solve(server, json.dumps(spec).encode(), sweep='{"n": [1, 3, 2]}')
    assert column(batch, "objective") == pytest.approx([1, 3, 2])
    assert batch["best"] == batch["jobs"][1]["id"]


def test_a_multistart_of_an_nl_file_begins_with_the_given_start(server):
    batch = solve(server, HS071, starts=6, seed=3)
    first = [server.get(job, "/iterations").json()["iterations"][0]["objective"] for job in batch["jobs"]]
    assert first[0] == server.get(server.solve(), "/iterations").json()["iterations"][0]["objective"]
    assert len(set(first)) == 6
    assert batch["optima"][0]["objective"] == pytest.approx(HS071_OBJECTIVE)
    assert batch["optima"][0]["job"] == batch["best"]
    assert "global" not in json.dumps(batch)


def box(objective, lower, upper):
    return {"variables": {"x": {"shape": 2, "lower": lower, "upper": upper}}, "minimize": objective}


# The published global minima, and at how many points each is reached.
MULTIMODAL = {
    "six-hump camel": (
        box("(4 - 2.1*x[0]^2 + x[0]^4/3)*x[0]^2 + x[0]*x[1] + (4*x[1]^2 - 4)*x[1]^2", [-3, -2], [3, 2]),
        -1.0316285,
        2,
    ),
    "Branin": (
        box(
            "(x[1] - 5.1*x[0]^2/(4*pi^2) + 5*x[0]/pi - 6)^2 + 10*(1 - 1/(8*pi))*cos(x[0]) + 10",
            [-5, 0],
            [10, 15],
        ),
        5 / (4 * math.pi),
        3,
    ),
    "Goldstein-Price": (
        box(
            "(1 + (x[0] + x[1] + 1)^2 * (19 - 14*x[0] + 3*x[0]^2 - 14*x[1] + 6*x[0]*x[1] + 3*x[1]^2))"
            "* (30 + (2*x[0] - 3*x[1])^2 * (18 - 32*x[0] + 12*x[0]^2 + 48*x[1] - 36*x[0]*x[1] + 27*x[1]^2))",
            -2,
            2,
        ),
        3,
        1,
    ),
    "Styblinski-Tang, without bounds": (box("sum(x^4 - 16*x^2 + 5*x) / 2", None, None), -78.3323314, 1),
    "Shekel 5": (
        {
            "variables": {"x": {"shape": 4, "lower": 0, "upper": 10}},
            "parameters": {
                "a": [4 * [4], 4 * [1], 4 * [8], 4 * [6], 2 * [3, 7]],
                "c": [0.1, 0.2, 0.2, 0.4, 0.4],
            },
            "minimize": "-sum(1 / (sum((x - a)^2, axis=1) + c))",
        },
        -10.1531997,
        1,
    ),
}


@pytest.mark.parametrize(("spec", "least", "places"), MULTIMODAL.values(), ids=MULTIMODAL)
def test_twenty_starts_find_the_known_global_minimum(server, spec, least, places):
    batch = solve(server, spec, starts=20)
    optima = batch["optima"]
    assert [one["objective"] for one in optima[:places]] == pytest.approx(places * [least], abs=1e-5)
    assert all(one["objective"] > least + 1e-3 for one in optima[places:])
    assert [one["count"] for one in optima] == [column(batch, "optimum").count(k) for k in range(len(optima))]


def test_the_same_seed_gives_the_same_table(server):
    def table(seed):
        batch = solve(server, MULTIMODAL["six-hump camel"][0], starts=8, seed=seed)
        return [column(batch, name) for name in ("status", "objective", "iterations", "optimum")]

    assert table(7) == table(7) != table(8)


def test_the_csv_has_a_row_for_each_case(server):
    spec = {
        "variables": {"x": {}},
        "parameters": {"status": 1, "α": [1]},
        "minimize": "(x - sum(α))^2 + status",
    }
    batch = solve(server, spec, name='=a "b"', sweep={"status": [-1.5, 2], "α": [[1, 2]]})
    response = get(server, batch, "/table.csv")
    assert response.headers["Content-Type"] == "text/csv; charset=utf-8"
    assert response.headers["Content-Disposition"].endswith("%3Da%20%22b%22.csv")
    rows = list(csv.DictReader(io.StringIO(response.text)))
    assert [(row["parameters.status"], row["α"], row["status"]) for row in rows] == [
        ("-1.5", "[1, 2]", "optimal"),
        ("2", "[1, 2]", "optimal"),
    ]
    assert [float(row["objective"]) for row in rows] == pytest.approx([-1.5, 2])
    assert [row["id"] for row in rows] == column(batch, "id")


@pytest.mark.parametrize(
    ("model", "fields", "says"),
    [
        (CLAMP, {}, "Give one of"),
        (CLAMP, {"sweep": {"a": [1]}, "starts": 2}, "Give one of"),
        (CLAMP, {"sweep": {"a": [1]}, "seed": 2}, "goes with `starts`"),
        (CLAMP, {"sweep": {}}, "give a parameter"),
        (CLAMP, {"sweep": {"aa": [1]}}, "did you mean 'a'"),
        (CLAMP, {"sweep": {"a": []}}, "sweep.a: the list is empty"),
        (CLAMP, {"sweep": {"a": 1}}, "sweep.a: Input should be a valid list"),
        (CLAMP, {"sweep": {"a": [1, "2"]}}, "sweep.a[1]: expected a number"),
        (CLAMP, {"sweep": {"a": 40 * [1], "b": 40 * [1]}}, "1,000 cases, and this one has 1,600"),
        (CLAMP, {"starts": 10**30}, "1,000 cases"),
        (CLAMP, {"starts": 0}, "starts:"),
        (CLAMP, {"starts": True}, "whole number"),
        (CLAMP, {"starts": 2, "seed": -1}, "seed:"),
        (HS071, {"sweep": '{"a": [1]}'}, "only a JSON spec"),
        (HS071, {"sweep": "a=1,2"}, "expected JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_batch_is_refused(server, model, fields, says):
    response = post(server, model, **fields)
    assert response.status_code == 422
    assert says in response.json()["detail"]


def test_a_retry_gets_the_same_batch(server):
    headers = {"Idempotency-Key": "one batch"}
    assert solve(server, CLAMP, starts=2, headers=headers) == solve(server, CLAMP, starts=2, headers=headers)
    assert post(server, CLAMP, starts=2, seed=1, headers=headers).status_code == 422


def test_batches_are_listed_for_their_own_key_alone(keyed_server):
    mine, other = (keyed_server.client(keyed_server.new_key(name)) for name in ("sweeper", "onlooker"))
    older, newer = (solve(keyed_server, CLAMP, starts=1, client=mine) for _ in range(2))
    page = mine.get("/v1/batches?limit=1").json()
    rest = mine.get("/v1/batches", params={"cursor": page["next"]}).json()
    assert [batch["id"] for batch in page["batches"] + rest["batches"]] == [newer["id"], older["id"]]
    assert rest["next"] is None

    path = f"/v1/batches/{older['id']}"
    assert other.get("/v1/batches").json() == {"batches": [], "next": None}
    tries = other.get(path), other.get(f"{path}/table.csv"), other.post(f"{path}/cancel"), other.delete(path)
    assert {response.status_code for response in tries} == {404}
    stolen = other.post("/v1/jobs", json={"problem": CLAMP, "start_from": older["best"]})
    assert stolen.status_code == 404
    assert keyed_server.http.get(path).json() == older


def slow_sweep(size):
    return slow_spec(size) | {"parameters": {"unused": 0}}


def test_cancelling_ends_every_case_and_deleting_leaves_nothing(start_server):
    server = start_server()
    batch = submit(server, slow_sweep(20_000), sweep={"unused": list(range(12))}, options=SLOW_OPTIONS)
    until(lambda: get(server, batch).json()["jobs"][0]["iterations"]["newton"])
    assert get(server, batch).json()["state"] == "running"
    assert server.http.delete(f"/v1/jobs/{batch['jobs'][5]['id']}").status_code == 204

    batch = server.http.post(f"/v1/batches/{batch['id']}/cancel", params={"wait": PATIENCE}).json()
    assert (batch["state"], batch["best"], column(batch, "status")) == ("done", None, 11 * ["cancelled"])
    assert batch["jobs"][0]["objective"] < 20_000

    waiting = submit(server, slow_sweep(20_000), sweep={"unused": [1, 2, 3]}, options=SLOW_OPTIONS)
    for gone in (batch, waiting):
        assert server.http.delete(f"/v1/batches/{gone['id']}").status_code == 204
        assert get(server, gone).status_code == 404
    with server.store() as store:
        assert [
            key for kind in ("job", "batch", "index", "source") for key in store.keys(f"pennon:{kind}:*")
        ] == []


def test_a_batch_lets_a_single_job_in_even_at_high_priority(server):
    blocker = server.start_slow()
    batch = submit(server, CLAMP, sweep={"a": list(range(16))}, priority="high")
    single = server.submit()
    assert batch["state"] == "queued"
    server.http.delete(f"/v1/jobs/{blocker['id']}")

    assert get(server, batch, wait=PATIENCE).json()["state"] == "done"
    cases = server.http.get("/v1/jobs", params={"batch": batch["id"]}).json()["jobs"]
    began = server.done(single)["started_at"]
    assert sum(case["started_at"] < began for case in cases) == 2  # The heads of its two chains.


def test_a_batch_is_kept_whole_until_its_last_case_is_past_its_time(start_server):
    server = start_server(retention_days=1e-9)
    spec = slow_sweep("n") | {"parameters": {"n": 2}}
    batch = submit(server, spec, sweep={"n": [2, 20_000]}, options=SLOW_OPTIONS)
    until(lambda: get(server, batch).json()["jobs"][1]["iterations"]["newton"])
    server.freeze()
    single = server.submit()
    server.http.post(f"/v1/jobs/{single['id']}/cancel")
    until(lambda: server.get(single).status_code == 404, "a later job to expire")
    assert column(get(server, batch).json(), "status") == ["optimal", None]

    server.http.delete(f"/v1/jobs/{batch['jobs'][1]['id']}")
    until(lambda: get(server, batch).status_code == 404, "the batch to expire")
    assert server.http.get("/v1/batches").json()["batches"] == []


@pytest.mark.parametrize("victim", ["worker", "everything"])
def test_a_batch_completes_through_a_kill(start_server, victim):
    server = start_server(lease_seconds=2)
    spec = slow_sweep(300)
    spec["minimize"] += " + unused"
    batch = submit(server, spec, sweep={"unused": list(range(6))}, options=SLOW_OPTIONS)
    until(server.freeze, "a case to begin")
    if victim == "worker":
        server.children("worker")[0].kill()
    else:
        server.kill()
        server.start()

    batch = until(lambda: (now := get(server, batch, wait=5).json()).get("state") == "done" and now)
    assert column(batch, "status") == 6 * ["optimal"]
    assert column(batch, "objective") == pytest.approx(range(6), abs=1e-6)
    assert max(server.get(job).json()["attempts"] for job in batch["jobs"]) == 2


def test_a_batch_taken_for_a_job_is_told_apart_but_only_to_its_owner(keyed_server):
    owner, stranger = (keyed_server.client(keyed_server.new_key(name)) for name in ("mixed", "unmixed"))
    batch = solve(keyed_server, CLAMP, starts=2, client=owner)
    for path, truth in [
        (f"/v1/jobs/{batch['id']}/result", "is a batch, not a job"),
        (f"/v1/batches/{batch['best']}", "is a job, not a batch"),
    ]:
        assert owner.get(path).status_code == stranger.get(path).status_code == 404
        assert truth in owner.get(path).json()["detail"]
        assert stranger.get(path).json()["detail"].startswith("There is no")


@pytest.mark.parametrize("fields", [{"starts": 2}, {"sweep": {"a": [1]}}])
def test_a_batch_sent_as_a_job_is_shown_its_route(server, fields):
    response = server.http.post("/v1/jobs", json={"problem": CLAMP, **fields})
    assert response.status_code == 422
    assert "/v1/batches" in response.json()["detail"]
