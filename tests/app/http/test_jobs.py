import gzip
import json
from itertools import pairwise

import pytest

from pennon_app.http.jobs import thinned
from tests.support.servers import EXAMPLES, HS071, HS071_OBJECTIVE, PATIENCE, until
from tests.support.uploads import refused, upload

# The nearest point to (2, 2) in the disc of radius √2 is (1, 1), at a squared distance of 2.
DISC = {
    "variables": {"x": {"shape": 2}},
    "minimize": "sum((x - 2)^2)",
    "constraints": {"disc": "sum(x^2) <= 2"},
}


def test_an_nl_file_goes_in_and_a_sol_comes_out(server):
    files = {
        part: (f"hs071.{end}", (EXAMPLES / f"hs071.{end}").read_bytes())
        for part, end in (("model", "nl"), ("row", "row"), ("col", "col"))
    }
    response = server.http.post(
        "/v1/jobs", params={"wait": PATIENCE}, files=files, data={"options": "outlev=2"}
    )
    job = response.json()
    assert response.status_code == 202
    assert response.headers["location"] == f"/v1/jobs/{job['id']}"
    assert (job["name"], job["state"], job["status"], job["options"]) == (
        "hs071",
        "done",
        "optimal",
        {"outlev": 2},
    )
    assert (job["variables"], job["constraints"], job["attempts"]) == (4, 2, 1)
    assert job["objective"] == pytest.approx(HS071_OBJECTIVE)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]

    result = server.get(job, "/result").json()
    assert list(result["variables"].values()) == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082], abs=1e-4)
    assert result["duals"] == pytest.approx({"product": 0.5522937, "sphere": -0.1614686}, abs=1e-4)
    assert "\nobjno 0 0\n" in server.get(job, "/solution.sol").text
    assert server.get(job, "/model").content == HS071


def test_a_spec_is_taken_as_a_body_a_bare_body_or_an_upload(server):
    bare = server.http.post("/v1/jobs", json=DISC).json()
    packed = upload(server, gzip.compress(json.dumps(DISC).encode("utf-16")), "DISC.JSON.gz").json()
    assert packed["name"] == "DISC"
    for job in (
        server.submit(DISC, options={"outlev": 0}),
        server.submit(DISC, options="outlev=0"),
        bare,
        packed,
    ):
        assert server.done(job)["objective"] == pytest.approx(2, abs=1e-5)
        assert server.get(job, "/result").json()["variables"]["x"] == pytest.approx([1, 1], abs=1e-5)


def test_the_spec_in_a_body_is_stored_as_it_was_written(server):
    spec = '{ "variables" : {"é": {}},\r\n  "minimize": "(é - 1.50)^2" }'
    body = f'\ufeff{{"name": "a", "problem" :\n{spec} , "priority": "high"}}'.encode()
    job = server.http.post("/v1/jobs", content=body, headers={"content-type": "application/json"}).json()
    assert server.get(job, "/model").content == spec.encode()


def test_a_faulty_spec_is_refused_with_its_field_and_column(server):
    faulty = DISC | {"constraints": {"disc": "sum(xx^2) <= 2"}}
    for response in (
        server.http.post("/v1/jobs", json={"problem": faulty}),
        upload(server, json.dumps(faulty).encode()),
    ):
        problem = refused(response, 422)
        assert (problem["field"], problem["column"]) == ("constraints.disc", 5)
        assert "xx" in problem["detail"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('{"problem": {"variables": {"x": {}, "x": {}}}}', "duplicate key"),
        ('{"problem": {"variables": {"x": {}}}, "name": "a", "name": "b"}', "duplicate key"),
        ('{"problem": {"variables": {"x": {}}}, "option": {}}', "did you mean options?"),
        ('{"problem": {"variables": {"x": {}}}, "options": {"outlevel": 2}}', "did you mean outlev?"),
        ('{"problem": {"variables": {"x": {}}}, "options": {"server": "http://127.0.0.1:1"}}', "server"),
        ('{"problem": {"variables": {"x": {}}}, "options": {"option_file_name": "a.opt"}}', "own machine"),
        ('{"problem": {"variables": {"x": {}}}, "options": "OPTION_FILE_NAME a.opt"}', "own machine"),
        ('{"problem": {"variables": {"x": {}}}, "options": [1]}', "options"),
        ('{"problem": {"variables": {"x": {}}}, "priority": "now"}', "'normal' or 'high'"),
        ('{"problem": {"variables": {"x": {}}}, "name": "\\ud800"}', "name"),
        ('{"problem": "g3 1 1 0"}', "upload"),
        ('{"problem": {},\n}', "remove the comma"),
        ("{}", "missing"),
        ("[]", "object"),
        pytest.param("[" * 100_000, "nested", id="deep"),
    ],
)
def test_a_faulty_body_is_refused_with_its_cause(server, body, words):
    response = server.http.post("/v1/jobs", content=body, headers={"content-type": "application/json"})
    assert words in refused(response, 422)["detail"]


def test_a_value_that_is_passed_over_need_not_be_unicode(server):
    body = json.dumps({"problem": DISC, "options": {"linear_solver": "ma\ud800"}})
    headers = {"content-type": "application/json"}
    response = server.http.post("/v1/jobs", params={"wait": PATIENCE}, content=body, headers=headers)
    assert response.is_success
    assert server.http.get("/v1/jobs").is_success
    assert (response.json()["status"], response.json()["options"]) == ("optimal", {"linear_solver": "ma?"})


def test_a_long_spec_is_checked_like_a_short_one(server):
    long = DISC | {"parameters": {"unused": [0.123456789] * 200_000}}
    faulty = server.http.post("/v1/jobs", json={"problem": long | {"minimize": "1 + y"}})
    assert (refused(faulty, 422)["field"], faulty.json()["column"]) == ("minimize", 5)
    assert server.solve(json.dumps(long).encode())["objective"] == pytest.approx(2, abs=1e-5)


def test_slips_with_curl_are_explained(server):
    assert (
        "model=@" in refused(server.http.post("/v1/jobs", files={"model": (None, "hs071.nl")}), 422)["detail"]
    )
    assert "model=@" in refused(server.http.post("/v1/jobs", files={"file": ("a.nl", HS071)}), 422)["detail"]
    assert "application/json" in refused(server.http.post("/v1/jobs", data={"a": "b"}), 415)["detail"]
    assert "empty" in refused(upload(server, b""), 422)["detail"]
    assert "outlev" in refused(upload(server, options="outlev=9"), 422)["detail"]
    assert refused(server.http.get("/v1/jobs/a?wait=soon"), 404)
    assert refused(server.http.get("/v1/jobs?limit=0"), 422)["field"] == "limit"
    assert server.http.put("/v1/jobs/a").headers["allow"] == "GET, HEAD, DELETE"
    assert "/docs" in refused(server.http.get("/v1/job"), 404)["detail"]


def test_a_file_that_cannot_be_read_ends_with_a_result_and_a_sol(server):
    job = server.solve(HS071[: len(HS071) * 3 // 4], options="wantsol=1")
    assert (job["status"], job["objective"], job["options"]) == ("invalid_model", None, {})
    assert server.get(job, "/result").json()["code"] == 510
    assert server.get(job, "/solution.sol").text.endswith("2\n0\n4\n0\nobjno 0 510\n")
    assert job["message"] in server.get(job, "/log").text


def test_an_option_that_does_not_suit_the_model_is_no_crash(server):
    spec = {"variables": {"x": {"shape": 20_000}}, "minimize": "sum((x - 1)^2)"}
    job = server.solve(spec, options={"hessianmode": 1})
    assert job["status"] == "failed"
    assert job["message"].startswith("hessianmode=1 needs")


def test_the_log_and_the_iterations_can_be_read_in_chunks(server):
    job = server.solve(options="outlev=2")
    log = server.get(job, "/log")
    assert log.headers["pennon-state"] == "done"
    assert "optimal" in log.text
    assert server.get(job, "/log", offset=10).content == log.content[10:]
    assert server.get(job, "/log", offset=10**9).content == b""

    steps = server.get(job, "/iterations").json()["iterations"]
    assert [step["step"] for step in steps] == list(range(job["iterations"]["newton"] + 1))
    assert server.get(job, "/iterations", after=2).json()["iterations"] == steps[3:]
    thin = server.get(job, "/iterations", thin=3).json()["iterations"]
    assert [thin[0], thin[2], len(thin)] == [steps[0], steps[-1], 3]


def test_a_repeat_with_the_same_idempotency_key_is_the_same_job(server):
    key = {"Idempotency-Key": "once"}
    first = upload(server, headers=key).json()
    assert upload(server, headers=key).json()["id"] == first["id"]
    assert "different" in refused(upload(server, headers=key, options="outlev=0"), 422)["detail"]
    server.http.delete(f"/v1/jobs/{first['id']}")
    assert upload(server, headers=key).json()["id"] != first["id"]


def test_listing_filters_and_pages(server):
    good = [server.submit(name=f"Pägé {k}")["id"] for k in range(5)]
    bad = server.solve(b"not a model", name="PÄGÉ 5")["id"]

    def ids(**query):
        page = server.http.get("/v1/jobs", params=query).json()
        more = ids(**query | {"cursor": page["next"]}) if page["next"] else []
        return [job["id"] for job in page["jobs"]] + more

    assert ids(search="pägé", limit=2) == [bad, *reversed(good)]
    assert ids(search="pägé", status="optimal", state="done") == good[::-1]
    assert ids(search="pägé", state="queued") == ids(status="optimal", search=bad) == []
    assert ids(limit=4)[:6] == [bad, *reversed(good)]


def test_names_stay_text(server):
    job = upload(server, filename="C:\\models\\ü<b>.nl", name='a\r\nb"; ü').json()
    assert (job["name"], job["filename"]) == ('a  b"; ü', "ü<b>.nl")
    assert server.submit(name="👩\u200d🔧\x1b")["name"] == "👩\u200d🔧"
    server.done(job)
    response = server.get(job, "/solution.sol")
    assert (
        response.headers["content-disposition"] == "attachment; filename*=UTF-8''a%20%20b%22%3B%20%C3%BC.sol"
    )
    assert response.headers["x-content-type-options"] == "nosniff"


def test_a_running_job_is_followed_and_cancelled_with_its_best_point(server):
    job = server.start_slow(size=20_000)
    assert "running" in refused(server.get(job, "/result"), 409)["detail"]
    assert server.get(job, wait=0.05).json()["state"] == "running"
    assert server.http.get("/v1/workers").json()["workers"][0]["job"]["id"] == job["id"]
    log = server.get(job, "/log")
    more = server.get(job, "/log", offset=len(log.content), wait=PATIENCE)
    assert more.content
    assert more.headers["pennon-state"] == "running"

    job = server.http.post(f"/v1/jobs/{job['id']}/cancel", params={"wait": PATIENCE}).json()
    result = server.get(job, "/result").json()
    assert (job["status"], result["code"]) == ("cancelled", 402)
    x = result["variables"]["x"]
    assert result["objective"] == pytest.approx(
        sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))
    )
    assert result["objective"] < 19_999
    assert server.get(job, "/log").content.startswith(log.content + more.content)


def test_the_queue_keeps_its_order_with_high_priority_first(server):
    blocker = server.start_slow()
    server.freeze()
    jobs = {
        name: server.submit(name=name, priority=name[:-1])
        for name in ("normal1", "high1", "high2", "normal2", "high3", "high4")
    }
    cancelled = server.http.post(f"/v1/jobs/{jobs.pop('high4')['id']}/cancel").json()
    jobs["high5"] = server.submit(name="high5", priority="high")
    assert (cancelled["status"], cancelled["attempts"]) == ("cancelled", 0)
    assert server.get(cancelled, "/solution.sol").text.endswith("2\n0\n4\n0\nobjno 0 402\n")

    assert server.http.delete(f"/v1/jobs/{blocker['id']}").status_code == 204
    refused(server.get(blocker), 404)
    order = sorted(map(server.done, jobs.values()), key=lambda job: job["started_at"])
    assert [job["name"] for job in order] == ["high1", "high2", "high3", "high5", "normal1", "normal2"]
    until(lambda: not server.solvers(), "the deleted job's solver to be killed")


def test_the_example_in_the_openapi_document_runs_as_it_stands(server):
    document = server.http.get("/openapi.json").json()
    body = document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]
    assert "variables" in document["components"]["schemas"]["Spec"]["properties"]
    assert server.done(server.http.post("/v1/jobs", json=body["example"]).json())["status"] == "optimal"


def test_a_repeat_is_the_same_job_even_once_its_start_is_deleted(server):
    earlier, key = server.solve(), {"Idempotency-Key": "warm"}
    first = server.done(upload(server, headers=key, start_from=earlier["id"]).json())
    server.http.delete(f"/v1/jobs/{earlier['id']}")
    assert upload(server, headers=key, start_from=earlier["id"]).json().get("id") == first["id"]
    refused(upload(server, headers={"Idempotency-Key": "new"}, start_from=earlier["id"]), 404)
    refused(upload(server, start_from=earlier["id"]), 404)


def test_thinning_keeps_the_ends_and_spaces_the_rest():
    assert thinned(list(range(101)), 5) == [0, 25, 50, 75, 100]
    assert thinned([0, 1, 2], 3) == [0, 1, 2]
