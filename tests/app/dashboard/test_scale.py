"""Large jobs and long lists. The bytes are counted unpacked, with scripts and styles, on a first visit."""

import json

from playwright.sync_api import expect

from pennon_worker.store.blobs import pack
from tests.app.dashboard.looking import assert_accessible, cells

MB = 1_000_000


def bytes_loaded(page):
    return page.evaluate("performance.getEntries().reduce((sum, e) => sum + (e.decodedBodySize ?? 0), 0)")


def test_a_job_of_100000_variables_and_5000_steps_loads_little(page, server):
    spec = {
        "variables": {"x": {"shape": 100_000}},
        "minimize": "sum((x - linspace(0, 99999, 100000))^2)",
    }
    job = server.solve(spec)
    # Taking 5,000 steps at this size would need minutes, so the real ones are repeated in the store.
    record = server.get(job, "/iterations").json()["iterations"][-1]
    records = [record | {"step": k, "outer": k // 100, "objective": 1 / (k + 1)} for k in range(5000)]
    lines = "".join(json.dumps(each) + "\n" for each in records).encode()
    with server.store() as store:
        store.mset({f"pennon:job:{job['id']}:{part}": pack(lines) for part in ("iterations.z", "log.z")})

    page.goto(f"{server.url}/jobs/{job['id']}")
    expect(page.locator("#objective-chart .where")).to_have_text("Step 4,999, outer 49")
    expect(page.locator("#log")).to_contain_text('"step": 4999')
    expect(page.locator("#variables-chart .where")).to_have_text("x[99999]")
    page.get_by_role("button", name="Next").click()
    expect(page.locator("#variables .pager")).to_contain_text("11–20 of 100,000")
    page.get_by_label("Search the variables").fill("[87654]")
    expect(page.locator("#variables tbody tr")).to_have_count(1)
    assert cells(page.locator("#variables tbody tr"))[:2] == ["x[87654]", "87654"]
    assert 100_000 < bytes_loaded(page) < MB


def test_3000_jobs_load_little_and_the_list_outlives_a_restart(page, start_server, expected_errors):
    server = start_server(workers=0, root_path="/lab")
    assert server.submit(name="the first")["number"] == 1
    for _ in range(3):
        sent = {"problem": {"variables": {"x": {}}}, "starts": 1000}
        batch = server.http.post("/v1/batches", json=sent).raise_for_status()
    assert batch.headers["location"].startswith("/lab/v1/batches/")

    page.goto(f"{server.url}/lab/")
    expect(page.locator("#overview")).to_contain_text("3,001")
    expect(page.locator("#overview")).to_contain_text("No worker is running")
    expect(page.locator("tbody tr")).to_have_count(50)
    assert 10_000 < bytes_loaded(page) < MB
    page.get_by_role("checkbox").first.check()
    for link, shown in (
        ("Older", "2,951 to 2,902"),
        ("Older", "2,901 to 2,852"),
        ("Newer", "2,951 to 2,902"),
    ):
        page.get_by_role("link", name=link).click()
        expect(page.locator(".pager")).to_contain_text(shown)
    expect(page.locator("#compare")).to_have_text("Compare 1")
    page.goto(f"{server.url}/lab/?search=model&before=52")  # The last 50 that match; one other is older.
    expect(page.locator(".pager a")).to_have_text(["Newer"])

    page.get_by_label("Search by name or id").fill("the first")
    page.get_by_label("State", exact=True).select_option("queued")
    page.wait_for_url(f"{server.url}/lab/?search=the+first&state=queued")
    page.reload()
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_role("checkbox").check()
    assert_accessible(page)

    expected_errors.extend(["net::ERR_", "status of 503"])
    server.stop()
    expect(page.get_by_text("Connection lost")).to_be_visible()
    server.start()
    server.submit(name="after the first")
    expect(page.locator("tbody tr")).to_have_count(2)
    expect(page.get_by_text("Connection lost")).to_be_hidden()
    assert [box.is_checked() for box in page.get_by_role("checkbox").all()] == [False, True]
