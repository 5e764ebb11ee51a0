"""Signing in, and life behind a proxy that strips a path prefix and tells the server nothing."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
from playwright.sync_api import expect

from tests.app.dashboard.looking import assert_accessible, go_back

OWN_PAGE = {"Pennon-Page": "1"}


@pytest.fixture
def prefixed_url(keyed_server):
    transport = httpx.HTTPTransport()

    class Proxy(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"  # Or it would close connections that the browser means to use again.

        def forward(self):
            if not self.path.startswith("/lab/pennon/"):
                return self.send_error(404)
            url = keyed_server.url + self.path.removeprefix("/lab/pennon")
            headers = {name: value for name, value in self.headers.items() if name != "Host"}
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            answer = transport.handle_request(httpx.Request(self.command, url, headers=headers, content=body))
            self.send_response_only(answer.status_code)
            for name, value in answer.headers.multi_items():
                self.send_header(name, value)
            self.end_headers()
            return self.wfile.writelines(answer.iter_raw())

        do_GET = do_POST = forward

    class Listener(ThreadingHTTPServer):
        request_queue_size = 64

    with Listener(("127.0.0.1", 0), Proxy) as proxy, transport:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}/lab/pennon/"
        proxy.shutdown()


def sign_in(page, key):
    page.get_by_label("API key").fill(key)
    page.get_by_role("button", name="Sign in").click()


def test_a_newcomer_signs_in_and_runs_the_example(keyed_server, prefixed_url, page, expected_errors):
    expected_errors.extend(["status of 403", "status of 401"])
    keyed_server.solve(name="the admin's")
    page.goto(f"{prefixed_url}?state=")
    sign_in(page, "not a key")
    expect(page.locator("#fault")).to_have_text("This key is unknown or revoked.")
    assert_accessible(page)

    key = keyed_server.new_key("newcomer")
    sign_in(page, key)
    page.wait_for_url(f"{prefixed_url}?state=")
    [cookie] = page.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"], cookie["path"]) == (True, "Lax", "/lab/pennon")
    assert key not in cookie["value"]
    expect(page.get_by_text("No jobs yet")).to_be_visible()
    assert_accessible(page)

    page.get_by_role("button", name="Run the example").click()
    expect(page.locator(".sentence")).to_contain_text("Solved, with objective")
    expect(page.locator("#variables tbody tr").first).to_be_visible()
    address = page.url
    second_tab = page.context.new_page()
    second_tab.goto(address)
    second_tab.get_by_role("link", name="Run again", exact=True).click()
    expect(second_tab.locator("#send")).to_be_enabled()
    second_tab.locator("#spec").fill("a secret")
    page.get_by_role("button", name="Sign out").click()
    page.wait_for_url("**/sign-in")
    expect(second_tab.get_by_label("API key")).to_be_visible()
    assert second_tab.evaluate("sessionStorage.length") == 0
    go_back(page)
    page.wait_for_url(re.compile(r"sign-in\?next=jobs"))
    sign_in(page, key)
    page.wait_for_url(address)

    page.goto(f"{prefixed_url}sign-in?next=/elsewhere")
    sign_in(page, key)
    page.wait_for_url(prefixed_url)


def test_the_admin_makes_and_revokes_a_key(page, keyed_server, expected_errors):
    expected_errors.append("status of 409")
    page.goto(f"{keyed_server.url}/submit")
    sign_in(page, keyed_server.admin_key)
    page.get_by_role("link", name="Keys").click()
    for outcome in ("Copy it now", "is taken"):
        page.get_by_label("Name of a new key").fill("made@page")
        page.get_by_role("button", name="Make a key").click()
        expect(page.get_by_text(outcome)).to_be_visible()
    holder = keyed_server.client(page.locator(".made code").text_content())
    assert [holder.get(path).status_code for path in ("/", "/keys")] == [200, 403]
    assert_accessible(page)

    page.get_by_role("button", name="Revoke made@page").click()
    page.get_by_role("dialog").get_by_role("button", name="Revoke").click()
    expect(page.locator("#keys")).not_to_contain_text("made@page")
    expect(page.locator(".made")).to_have_count(0)
    assert holder.get("/v1/jobs").status_code == 401


def test_the_reference_works_offline_and_under_a_prefix(prefixed_url, page):
    page.goto(f"{prefixed_url}docs")
    expect(page.get_by_text("/healthz")).to_be_visible()
    other_routes = ".opblock-tag-section:not(:has(#operations-tag-batches))"  # Batches have each method.
    assert_accessible(page, [other_routes, ".json-schema-2020-12:nth-of-type(n + 3)"])
    page.get_by_text("/healthz").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')
    expect(page.locator(".request-url")).to_contain_text(f"{prefixed_url}healthz")


def signed_in(server, name):
    client = server.client()
    client.post("/sign-in", json={"key": server.new_key(name)}, headers=OWN_PAGE).raise_for_status()
    return client


def test_another_keys_job_is_on_no_page(keyed_server):
    job = keyed_server.solve(name="confidential")["id"]
    sent = {"problem": {"variables": {"x": {}}}, "starts": 1, "name": "confidential"}
    batch = keyed_server.http.post("/v1/batches", json=sent).json()["id"]
    stranger, colleague = keyed_server.client(), signed_in(keyed_server, "colleague")
    parts = ("", "/log-tail", "/values.csv", "/sheets/variables", "/plots/variables", "/files/model", "/curl")
    paths = [f"/jobs/{job}{part}" for part in parts]
    for path in (
        *paths,
        f"/compare?job={job}",
        f"/submit?from={job}",
        f"/batches/{batch}",
        f"/batches/{batch}/table.csv",
    ):
        statuses = [client.get(path).status_code for client in (keyed_server.http, colleague, stranger)]
        assert statuses == [200, 404, 303], path
    for path in (f"/jobs/{job[:6]}", f"/jobs/{batch}", f"/jobs/{job}/compare"):
        assert colleague.get(path).status_code == 404, path
    assert colleague.post(f"/jobs/{job}/again", json=sent, headers=OWN_PAGE).status_code == 404
    for path in ("/", "/batches"):
        assert "confidential" in keyed_server.http.get(path).text
        assert "confidential" not in colleague.get(path).text


def test_a_cookie_alone_changes_nothing(keyed_server):
    client = signed_in(keyed_server, "careful")
    sent = {"problem": {"variables": {"x": {}}}}
    assert client.post("/v1/jobs", json=sent).status_code == 403
    assert client.post("/sign-out").status_code == 403
    assert keyed_server.client().post("/sign-in", json={"key": keyed_server.admin_key}).status_code == 403
    assert client.post("/v1/jobs", json=sent, headers=OWN_PAGE).status_code == 202
    preflight = client.options("/v1/jobs", headers={"Origin": "http://other.test"})
    assert not any(name.startswith("access-control") for name in preflight.headers)


def test_a_sign_in_ends_with_signing_out_or_with_its_key(keyed_server):
    leaver, revoked = signed_in(keyed_server, "leaver"), signed_in(keyed_server, "revoked")
    copy = keyed_server.client()
    copy.cookies.update(leaver.cookies)
    assert [client.get("/v1/jobs").status_code for client in (copy, revoked)] == [200, 200]
    leaver.post("/sign-out", headers=OWN_PAGE).raise_for_status()
    keyed_server.http.delete("/v1/keys/revoked").raise_for_status()
    assert [client.get("/v1/jobs").status_code for client in (copy, revoked)] == [401, 401]


def test_pages_forbid_inline_script_and_stay_out_of_the_api(server):
    for path in ("/", "/submit", "/docs", "/jobs/none", "/?state=odd"):
        answer = server.http.get(path)
        assert answer.headers["content-type"].startswith("text/html"), path
        assert "script-src 'self';" in answer.headers["content-security-policy"]
    described = server.http.get("/openapi.json").json()["paths"]
    assert {path for path in described if not path.startswith("/v1/")} == {"/healthz", "/readyz", "/metrics"}


def test_an_option_without_a_default_has_no_placeholder(server):
    page = server.http.get("/submit").text
    placeholders = dict(re.findall(r'<input id="option-(\w+)"[^>]*placeholder="([^"]*)"', page))
    assert (placeholders["expressions"], placeholders["maxit"]) == ("", "100")


def test_what_has_not_changed_is_not_sent_again(server):
    first = server.http.get("/submit")
    assert server.http.get("/submit", headers={"If-None-Match": first.headers["etag"]}).status_code == 304
    script = server.http.get(re.search(r'src="(static/\w+/submit.js)"', first.text)[1])
    assert "immutable" in script.headers["cache-control"]
    assert script.headers["content-encoding"] == "gzip"
