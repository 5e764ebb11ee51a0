from prometheus_client.parser import text_string_to_metric_families


def metrics(server):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_metrics_count_what_happened(server):
    server.solve()  # Whatever other tests left in the queue is now done.
    before = metrics(server)
    running = server.start_slow()
    server.freeze()
    queued = server.submit(b"no model")
    during = metrics(server)
    assert (during["pennon_queue_depth",], during["pennon_jobs_running",]) == (1, 1)
    assert (during["pennon_workers", "busy"], during["pennon_workers", "idle"]) == (1, 0)

    server.http.delete(f"/v1/jobs/{running['id']}")
    server.done(queued)
    grown = {key: value - before[key] for key, value in metrics(server).items()}
    assert grown["pennon_jobs_done_total", "invalid_model"] == grown["pennon_job_solving_seconds_count",] == 1
    assert grown["pennon_job_waiting_seconds_bucket", "1024.0"] == 2
    assert 0 < grown["pennon_job_waiting_seconds_sum",] < 2048


def test_options_come_with_their_meaning_range_and_default(server):
    options = {option["name"]: option for option in server.http.get("/v1/options").json()["options"]}
    assert (options["maxit"]["type"], options["maxit"]["default"]) == ("integer", 100)
    assert all(option["meaning"] and option["range"] for option in options.values())


def test_head_is_answered_as_get_without_the_body(server, keyed_server):
    job = server.solve()
    for path in ("/healthz", "/docs", f"/v1/jobs/{job['id']}/result", "/v1/jobs/none"):
        head, get = server.http.head(path), server.http.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert head.headers["content-length"] == str(len(get.content))
    assert keyed_server.client().head("/v1/jobs").status_code == 401
    assert server.http.put("/healthz").headers["allow"] == "GET, HEAD"


def test_head_ends_a_stream_at_once(server):
    job = server.start_slow(size=2000)
    try:
        assert server.http.head(f"/v1/jobs/{job['id']}/events").status_code == 200
        assert server.http.get("/healthz").status_code == 200  # On the same connection.
    finally:
        server.http.delete(f"/v1/jobs/{job['id']}")
