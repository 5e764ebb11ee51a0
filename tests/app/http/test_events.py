import json

from tests.support.servers import PATIENCE


def events(server, job, last=None):
    """Yields (name, data, id)."""
    headers = {"Last-Event-ID": last} if last else {}
    with server.http.stream("GET", f"/v1/jobs/{job['id']}/events", headers=headers) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        fields = {}
        for line in response.iter_lines():
            if line and not line.startswith(":"):
                name, _, fields[name] = line.partition(": ")
            elif fields:
                yield fields["event"], json.loads(fields["data"]), fields.get("id")
                fields = {}


def test_a_stream_that_is_cut_and_resumed_gives_everything_once(server):
    job = server.start_slow()
    seen = []
    for event in events(server, job):
        seen.append(event)
        if sum(name == "iterations" for name, _, _ in seen) == 2:
            break
    server.http.post(f"/v1/jobs/{job['id']}/cancel")
    seen += events(server, job, last=seen[-1][2])

    assert "".join(data["text"] for name, data, _ in seen if name == "log") == server.get(job, "/log").text
    steps = [step for name, data, _ in seen if name == "iterations" for step in data["iterations"]]
    assert steps == server.get(job, "/iterations").json()["iterations"]
    states = [data["state"] for name, data, _ in seen if name == "state"]
    assert (states[0], seen[-1][1]["state"], seen[-1][1]["status"]) == ("running", "done", "cancelled")
    assert (
        server.http.get(f"/v1/jobs/{job['id']}/events", headers={"Last-Event-ID": seen[-1][2]}).status_code
        == 204
    )


def test_a_stream_ends_when_its_job_is_deleted(server):
    job = server.start_slow()
    stream = events(server, job)
    next(stream)
    server.http.delete(f"/v1/jobs/{job['id']}")
    assert list(stream)[-1][0] == "deleted"
    assert server.get(job, wait=PATIENCE).status_code == 404
