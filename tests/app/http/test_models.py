"""Stored models, and jobs with parameters."""

import json

import pytest

from tests.support.batches import CLAMP, column
from tests.support.servers import EXAMPLES, HS071, HS071_OBJECTIVE, PATIENCE, is_gone
from tests.support.uploads import refused


def store(client, spec=CLAMP, headers=None, **fields):
    return client.post("/v1/models", json={"problem": spec, **fields}, headers=headers)


def run(client, model, path="/v1/jobs", **fields):
    return client.post(path, params={"wait": PATIENCE}, json={"model_id": model["id"], **fields})


def test_a_model_is_stored_once_and_solved_with_other_parameters(server):
    response = store(server.http, CLAMP | {"parameters": {"a": 0, "b": 2, "wide": 30 * [1]}}, name="clamp")
    model = response.json()
    assert (response.status_code, response.headers["location"]) == (201, f"/v1/models/{model['id']}")
    assert (model["parameters"]["b"], model["parameters"]["wide"]) == (
        {"shape": [], "value": 2},
        {"shape": [30], "value": None},
    )
    assert (
        server.http.get("/v1/models").json()["models"][0]
        == server.http.get(response.headers["location"]).json()
        == model
    )

    given = [{"b": 3}, {"a": 1}, None, {"b": [1, 5]}, {"b": 4}]  # None of them outlasts its job.
    jobs = [run(server.http, model, parameters=values).json() for values in given]
    assert [job["objective"] for job in jobs] == pytest.approx([9, 1, 4, 25, 16], abs=1e-5)
    assert (jobs[0]["name"], jobs[0]["model_id"]) == ("clamp", model["id"])
    batch = run(server.http, model, "/v1/batches", sweep={"b": [2, 3]}, parameters={"a": 1}).json()
    assert column(batch, "objective") == pytest.approx([1, 4], abs=1e-5)

    with server.suspended():
        queued = server.http.post(
            "/v1/jobs", files={"model_id": (None, model["id"]), "parameters": (None, '{"b": 6}')}
        )
        assert server.http.delete(response.headers["location"]).status_code == 204
    assert server.done(queued.json())["objective"] == pytest.approx(36)
    assert json.loads(server.get(queued.json(), "/model").content)["minimize"] == CLAMP["minimize"]
    assert refused(run(server.http, model), 404)["field"] == "model_id"


def test_any_model_can_be_stored_and_outlives_its_jobs(server):
    model = server.http.post("/v1/models", files={"model": ("hs.nl", HS071 + b"\n\n")}).json()
    for _ in range(2):
        job = run(server.http, model).json()
        assert (job["filename"], job["objective"]) == ("hs.nl", pytest.approx(HS071_OBJECTIVE))
        server.http.delete(f"/v1/jobs/{job['id']}")
    assert "only a JSON spec" in refused(run(server.http, model, parameters={"a": 1}), 422)["detail"]


def test_what_is_faulty_is_refused_with_its_field(server):
    model = store(server.http).json()
    for response, field in [
        (store(server.http, CLAMP | {"minimize": "y"}), "minimize"),
        (store(server.http, options="outlev=2"), "options"),
        (server.http.post("/v1/models", json={"model_id": model["id"]}), "model_id"),
        (server.http.post("/v1/models", files={"model": ("cases.csv", b"a,b\n1,2\n")}), "model"),
        (run(server.http, model, problem=CLAMP), "model_id"),
        (run(server.http, {"id": "a:b"}), "model_id"),
        (run(server.http, model, parameters={"c": 1}), "parameters"),
        (run(server.http, model, parameters={"a": "1"}), "parameters.a"),
        (run(server.http, model, parameters=[1]), "parameters"),
        (run(server.http, model, parameters={"a": 120_000 * [0.123456]}), "parameters"),
        (run(server.http, model, options="expressions=none"), "options"),
    ]:
        assert refused(response, 422)["field"] == field
    assert refused(run(server.http, model, start_from="gone"), 404)["field"] == "start_from"


def test_a_shape_that_does_not_fit_is_named_with_the_specs_own(server):
    spec = json.loads((EXAMPLES / "portfolio.json").read_text())
    model, wrong = store(server.http, spec).json(), {"returns": [1, 2]}
    words = "'returns' is given with shape (2,), and the spec's own has (4,)"
    for given in {"model_id": model["id"]}, {"problem": spec}:
        fault = refused(server.http.post("/v1/jobs", json=given | {"parameters": wrong}), 422)
        assert (fault["field"], words in fault["detail"]) == ("parameters.returns", True)
    cases = [{}, {"returns": [1, 1, 1, 1]}]
    bad, good = run(server.http, model, "/v1/batches", parameters=wrong, cases=cases).json()["jobs"]
    assert (bad["status"], words in bad["message"]) == ("invalid_model", True)
    assert good["objective"] == pytest.approx(1)


def test_models_belong_to_a_key_within_its_quota(keyed_server):
    owner, other = (keyed_server.client(keyed_server.new_key(name)) for name in ("modeller", "bystander"))
    key = {"Idempotency-Key": "once"}
    model = store(owner, headers=key).json()
    assert store(owner, headers=key).json() == model != store(other, headers=key).json()
    refused(store(owner, headers=key, name="another"), 422)
    path = f"/v1/models/{model['id']}"
    for response in (other.get(path), other.delete(path), run(other, model), other.get(path[3:])):
        assert response.status_code == 404
    assert keyed_server.http.get(path).json() == model

    assert "0.1 MB" in refused(store(owner, CLAMP | {"description": 105_000 * "."}), 409)["detail"]
    later = [store(owner).json()["id"] for _ in range(2)]
    assert "3 models" in refused(store(owner), 409)["detail"]
    page = owner.get("/v1/models?limit=2").json()
    assert [each["id"] for each in page["models"]] == later[::-1]
    assert owner.get("/v1/models", params={"cursor": page["next"]}).json() == {
        "models": [model],
        "next": None,
    }
    owner.delete(path)
    assert store(owner).status_code == 201


def test_a_keys_compiled_models_wait_in_its_own_process_while_others_have_their_turn(keyed_server):
    [worker] = keyed_server.children("worker")
    clients = [keyed_server.client(keyed_server.new_key(f"turn-{k}")) for k in range(4)]
    models = [store(client).json() for client in clients]

    def new_children(k):
        before = set(worker.children())
        assert run(clients[k], models[k], parameters={"b": k}).json()["objective"] == pytest.approx(
            k * k, abs=1e-5
        )
        return set(worker.children()) - before

    new_children(3)
    [first], [second] = new_children(0), new_children(1)
    assert new_children(0) == new_children(1) == set()
    new_children(2), new_children(3)
    assert (is_gone(first), is_gone(second)) == (True, False)
