"""A model to sweep, and the calls of /v1/batches."""

from tests.support.servers import PATIENCE

# The minimum is at x = max(a, b), where the objective is (x - a)².
CLAMP = {
    "variables": {"x": {"lower": -100, "upper": 100}},
    "parameters": {"a": 0, "b": 0},
    "minimize": "(x - a)^2",
    "constraints": {"floor": "x >= b"},
}


def post(server, model, *, wait=0, client=None, headers=None, **fields):
    sent = {"json": {"problem": model, **fields}}
    if isinstance(model, bytes):
        sent = {"files": {"model": ("model.nl", model)}, "data": fields}
    return (client or server.http).post("/v1/batches", params={"wait": wait}, headers=headers, **sent)


def submit(server, model, **fields):
    response = post(server, model, **fields)
    assert response.status_code == 202, response.text
    assert response.headers["Location"] == f"/v1/batches/{response.json()['id']}"
    return response.json()


def solve(server, model, **fields):
    batch = submit(server, model, wait=PATIENCE, **fields)
    assert (batch["state"], batch["finished"]) == ("done", batch["size"])
    return batch


def get(server, batch, part="", **query):
    return server.http.get(f"/v1/batches/{batch['id']}{part}", params=query)


def column(batch, name):
    return [job[name] for job in batch["jobs"]]
