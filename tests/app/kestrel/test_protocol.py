import json
import os
import re
import time
import xmlrpc.client
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures import wait as wait_for

import pytest

from tests.support.kestrel import REQUESTS, TINY, binary_nl, document, job_of, neos, read_sol
from tests.support.servers import PATIENCE, slow_spec, until

SLOW = document(json.dumps(slow_spec()).encode(), "nwtiters=1000000 maxit=1000000")
DTD = '<!DOCTYPE a [<!ENTITY b "c">]>'


def post(server, body, path="/", **headers):
    response = server.http.post(path, content=body, headers={"content-type": "text/xml", **headers})
    assert response.status_code == 200
    assert not re.search(r"<value>\s*[^<\s]", response.text)  # AMPL's client reads a bare value as empty.
    return xmlrpc.client.loads(response.content, use_builtin_types=True)[0][0]


def replay(server, recording, job=(0, "")):
    path = recording.with_name("headers.txt").read_text().split()[1]
    body = re.sub(rb"<int>[0-9]{4}</int>", b"<int>%d</int>" % job[0], recording.read_bytes())
    return post(server, body.replace(b"abcdEFGH", job[1].encode()), path)


@pytest.mark.parametrize("client", ["gokestrel", "kestrel-py", "neosclient", "pyomo"])
def test_recorded_requests_replay(server, client):
    job, answers = (0, ""), {}
    for recording in sorted((REQUESTS / client).glob("[0-9]*.xml")):
        method = recording.stem[3:]
        answers[method] = replay(server, recording, job)
        job = answers.get("submitJob", job)
        if method == "getIntermediateResults":
            answers.setdefault("first log", answers[method])

    assert answers["ping"] == "NeosServer is alive\n"
    assert answers.get("listSolversInCategory", ["PENNON:AMPL"]) == ["PENNON:AMPL"]
    assert re.fullmatch("[A-Za-z]{24}", job[1])
    assert answers["getJobStatus"] in ("Waiting", "Running", "Done")
    listed = job_of(server, job[0])
    assert listed["options"] == {"convex": 1, "outlev": 2}
    text, offset = answers["first log"]
    assert text.startswith(f"Follow this job at {server.url}/jobs/{listed['id']}\n".encode())
    assert offset == len(text)
    _, sizes, values, code = read_sol(answers["getFinalResults"])
    assert (sizes, code) == ([1, 1, 2, 2], 0)
    assert values == pytest.approx([-1, 1, 1], abs=1e-5)


def test_the_other_recorded_requests(server):
    job = replay(server, REQUESTS / "gokestrel/extra-authenticatedSubmitJob.xml")
    listed = server.done(job_of(server, job[0]))
    assert listed["options"] == {"convex": 1, "outlev": 2}  # They are on two lines.
    assert list(server.get(listed, "/result").json()["duals"]) == ["disk"]
    for client in ("gokestrel", "pyomo"):
        assert (
            replay(server, REQUESTS / client / "extra-killJob.xml", job) == f"Job {job[0]} had already ended."
        )
    number, reason = replay(server, REQUESTS / "pyomo/extra-submitJob-names-and-quoting.xml")
    assert (number, reason.split(";")[0]) == (0, "unknown option 'note'")


def test_a_binary_nl_file(server):
    job = neos(server).submitJob(document(binary_nl(), "solver=pennon"))
    _, _, values, code = read_sol(neos(server).getFinalResults(*job))
    assert code == 0
    assert values == pytest.approx([-1 / 4, -2], abs=1e-5)  # The optimum is -√b at b = 4.


def test_a_job_with_unread_log_is_running_once_more(server):
    rpc = neos(server)
    job = rpc.submitJob(document())
    listed = server.done(job_of(server, job[0]))
    assert [rpc.getJobStatus(*job) for _ in range(2)] == ["Running", "Done"]
    text, offset = rpc.getIntermediateResults(*job, 0)
    assert text.split(b"\n", 1)[1] == server.get(listed, "/log").content
    assert rpc.getIntermediateResults(*job, offset) == [b"", offset]

    job = rpc.submitJob(document())
    server.done(job_of(server, job[0]))
    rpc.getIntermediateResults(*job, 0)
    assert rpc.getJobStatus(*job) == "Done"  # Another poll would cost AMPL five seconds.


def test_the_log_and_the_result_wait_and_a_kill_ends_them(server):
    rpc = neos(server)
    running, queued = rpc.submitJob(SLOW), rpc.submitJob(document())
    with ThreadPoolExecutor() as threads:
        try:
            until(lambda: job_of(server, running[0])["iterations"]["newton"])
            assert [rpc.getJobStatus(*job) for job in (running, queued)] == ["Running", "Waiting"]
            _, offset = rpc.getIntermediateResults(*queued, 0)
            assert rpc.getIntermediateResultsNonBlocking(*queued, offset) == [b"", offset]
            assert rpc.getFinalResultsNonBlocking(*queued) == b""
            log = threads.submit(neos(server).getIntermediateResults, *queued, offset)
            sol = threads.submit(neos(server).getFinalResults, *queued)
            assert not wait_for([log, sol], timeout=0.5).done
        finally:
            answers = [rpc.killJob(*job) for job in (queued, running)]
    assert all("cancelled" in answer for answer in answers)
    assert b"cancelled" in log.result()[0]
    assert read_sol(sol.result())[1:] == ([1, 0, 2, 0], [], 402)
    assert read_sol(rpc.getFinalResults(*running))[1::2] == ([0, 0, 20_000, 20_000], 402)


def test_wrong_numbers_and_passwords_get_a_valid_sol(server):
    rpc = neos(server)
    number, password = rpc.submitJob(document())
    gone = rpc.submitJob(document())
    server.http.delete(f"/v1/jobs/{job_of(server, gone[0])['id']}")
    for job, status, cause in [
        ((number, password.swapcase()), "Bad Password", "not the password"),
        ((server.submit()["number"], ""), "Bad Password", "not the password"),
        ((2**31 - 1, password), "Unknown Job", "There is no job"),
        (gone, "Done", "There is no job"),
    ]:
        message, _, _, code = read_sol(rpc.getFinalResults(*job))
        assert (rpc.getJobStatus(*job), code) == (status, 500)
        assert cause in message
        assert cause in rpc.killJob(*job)
        assert cause in rpc.getIntermediateResults(*job, 0)[0].decode()


def test_the_optional_methods(server):
    rpc = neos(server)
    job = rpc.submitJob(
        f"<document><solver>pennon</solver><model>\n{TINY.decode()}</model>"
        "<options>maxit 50</options></document>"
    )
    assert rpc.getOutputFile(*job, "ampl.sol") == rpc.getFinalResultsNonBlocking(*job) != b""
    assert job_of(server, job[0])["options"] == {"maxit": 50}
    assert rpc.getJobInfo(*job) == ["kestrel", "PENNON", "AMPL", "Done", "Normal"]
    late = rpc.submitJob(SLOW.replace("maxit=", "timelimit=0.01 maxit="))
    rpc.getFinalResults(*late)
    assert rpc.getCompletionCode(*late) == "Timed out"
    assert (rpc.listAllSolvers(), list(rpc.listCategories())) == (["kestrel:PENNON:AMPL"], ["kestrel"])
    assert "<nlfile>" in rpc.getSolverTemplate("kestrel", "PENNON", "AMPL")
    assert "Workers: 1" in rpc.printQueue()
    assert rpc.version() in rpc.welcome()
    assert "getJobStatus(job, password)" in rpc.help()

    link = "/neos/cgi-bin/nph-neos-solver.cgi?admin=results&jobnumber={}&pass={}"
    assert server.http.get(link.format(*job)).headers["location"].endswith(job_of(server, job[0])["id"])
    assert server.http.get(link.format(job[0], "wrong")).status_code == 404


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        (document(options="maxit<5"), "do not escape <"),
        (document(options="convx=1"), "did you mean convex"),
        (document(options="server=http://127.0.0.1:1"), "about your own machine"),
        (document(solver="IPOPT"), "only solver is pennon"),
        (document(b"var x;\nminimize f: x^2;\n"), "pennon submit model.mod"),
        ("<document><solver>PENNON</solver><model>var x;</model></document>", "pennon submit model.mod"),
        ("<document><solver>PENNON</solver></document>", "no model"),
        ("<document><solver>PENNON</solver><nlfile><base64>é</base64></nlfile></document>", "not in base64"),
        (DTD + document(), "DTD"),
    ],
    ids=range(9),
)
def test_a_refusal_is_a_sentence(server, xml, cause):
    number, reason = neos(server).submitJob(xml)
    assert number == 0
    assert cause in reason


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (DTD + "<methodCall><methodName>ping</methodName></methodCall>", "DTD"),
        ("", "not well-formed"),
        ("<?xml version='1.0' encoding='nothing'?><a/>", "encoding"),
        ("<a/>", "not an XML-RPC"),
        (xmlrpc.client.dumps((), "pong"), "no method 'pong'"),
        (xmlrpc.client.dumps(("1", "a"), "getJobStatus"), r"getJobStatus\(job, password\)"),
        (xmlrpc.client.dumps((1,), "killJob"), "killJob"),
        (xmlrpc.client.dumps(([],), "submitJob"), "neither a string"),
    ],
    ids=range(8),
)
def test_a_bad_call_is_a_fault(server, body, cause):
    with pytest.raises(xmlrpc.client.Fault, match=cause):
        post(server, body)


def test_a_foreign_host_name_is_told_why(server):
    with pytest.raises(xmlrpc.client.Fault, match="PENNON_ALLOWED_HOSTS"):
        post(server, xmlrpc.client.dumps((), "ping"), host="solver.test")


def test_keys(keyed_server):
    rpc, key = neos(keyed_server), keyed_server.new_key("kestrel-user")
    for number, reason in (rpc.submitJob(document()), rpc.authenticatedSubmitJob(document(), "me", "wrong")):
        assert (number, "NEOS_EMAIL" in reason) == (0, True)
    address = f"{key}@example.com"
    for job in (
        rpc.authenticatedSubmitJob(document(), "me", key, "kestrel"),
        rpc.submitJob(document(email=address), address, "kestrel"),
        rpc.authenticatedSubmitJob(document(email=address), "me", "for the real NEOS"),
    ):
        assert read_sol(rpc.getFinalResults(*job))[3] == 0
        listed = job_of(keyed_server, job[0])
        assert listed["owner"] == "kestrel-user"

    # Short fields stand in the append-only file as they are, and the packed parts are behind these routes.
    kept = [path.read_bytes() for path in keyed_server.folder.rglob("*") if path.is_file()]
    kept += [keyed_server.get(listed, part).content for part in ("/log", "/result", "/model")]
    assert any(listed["id"].encode() in data for data in kept)
    assert not any(secret.encode() in data for secret in (key, job[1]) for data in kept)


def test_limits_and_a_restart(start_server):
    server = start_server(workers=0, max_queued_jobs=2, max_upload_mb=4, max_unpacked_mb=8)
    rpc = neos(server)
    assert "limit of 4 MB" in rpc.submitJob(document(os.urandom(5 * 2**20)))[1]
    assert "limit of 8 MB" in rpc.submitJob(document(TINY + bytes(9 * 2**20)))[1]
    padding = f"<env>{'e' * 3 * 2**20}</env></document>"  # Enough for it to be parsed in another process.
    job, _ = rpc.submitJob(document().replace("</document>", padding)), rpc.submitJob(document())
    assert "2 queued jobs" in rpc.submitJob(document())[1]

    server.kill()
    server.settings |= {"workers": 1, "max_requests_per_minute": 120}
    server.start()
    rpc = neos(server)
    assert read_sol(rpc.getFinalResults(*job))[2] == pytest.approx([-1, 1, 1], abs=1e-5)

    deadline = time.monotonic() + PATIENCE
    while server.http.get("/v1/options").status_code != 429:
        assert time.monotonic() < deadline
    assert [rpc.getJobStatus(*job) for _ in range(2)] == ["Done", "Done"]  # Slowed down, and not refused.
