import json

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.looking import assert_accessible, cells, shown_job
from tests.support.servers import EXAMPLES, HS071, PATIENCE

NEAREST = {  # The answer is x = min(target, 2).
    "variables": {"x": {"upper": 2}},
    "parameters": {"target": 1, "weight": 1},
    "minimize": "weight * (x - target)^2",
}


def test_an_error_points_to_its_place_and_keeps_what_was_typed(page, server, expected_errors):
    expected_errors.append("status of 422")
    page.goto(f"{server.url}/submit")
    page.get_by_label("Start from").select_option("can")
    editor, fault, solve = page.locator("#spec"), page.locator("#fault"), page.locator("#send")
    expect(editor).to_have_value((EXAMPLES / "can.json").read_text())
    page.get_by_label("Name", exact=True).fill("typed")

    for text, marked in (
        ('{"variables": {"x": {}},\n "constraints": ["x >= 0", "\\u0078 + 1 <= wrong + x"]}', "wrong"),
        ('{"variables": {"x": {},\n  "y": {"lower": oops}}}', "oops"),
        ('{"variables": {"x": {"lower": 1}, "y": {"lowr": 1}}}', '"lowr"'),
    ):
        editor.fill(text)
        solve.click()
        expect(page.locator(".editor mark")).to_have_text(marked)
        expect(fault).to_be_visible()
        expect(editor).to_have_value(text)

    page.get_by_label("precision").fill("-1")
    solve.click()
    expect(fault).to_contain_text("precision must be a number > 0")
    expect(page.get_by_label("precision")).to_be_focused()
    expect(page.get_by_label("Name", exact=True)).to_have_value("typed")
    assert_accessible(page)


def test_a_dropped_file_is_solved(page, server):
    page.goto(f"{server.url}/submit")
    files = page.evaluate_handle(
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'dropped.nl')); return d }",
        HS071.decode(),
    )
    page.dispatch_event("main", "drop", {"dataTransfer": files})
    expect(page.locator("#chosen")).to_have_text("dropped.nl")
    page.locator("#send").click()
    assert server.done(shown_job(page))["name"] == "dropped"


def test_a_job_runs_again_from_its_result_with_other_options(page, server):
    files = {"model": ("a.nl", HS071), "col": ("a.col", "a\nb\nc\nd\n")}
    first = server.done(server.http.post("/v1/jobs", files=files, data={"options": "maxit=70"}).json())
    page.goto(f"{server.url}/jobs/{first['id']}")
    page.get_by_role("link", name="Run again from this result").click()
    page.get_by_label("outlev").select_option("2")
    page.locator("#send").click()
    second = server.done(shown_job(page))
    assert (second["options"], second["start_from"]) == ({"maxit": 70, "outlev": 2}, first["id"])
    assert list(server.get(second, "/result").json()["variables"]) == ["a", "b", "c", "d"]


def test_a_sweep_shows_its_table_its_curve_and_its_csv(page, server):
    page.goto(f"{server.url}/submit?runs=sweep")
    page.locator("#spec").fill(json.dumps(NEAREST))
    page.get_by_label("Parameter", exact=True).fill("target")
    page.get_by_label("Values").fill("3 to 5 in 3")
    page.locator("#send").click()
    expect(page.locator(".sentence")).to_have_text("Solved 3 of 3 cases.")
    expect(page.get_by_role("heading", name="Objective against target")).to_be_visible()
    expect(page.locator("#batch-chart")).to_have_attribute("data-points", "3")
    table = [float(cell) for row in page.locator("#cases tbody tr").all() for cell in cells(row)[1:3]]
    assert table == pytest.approx([3, 1, 4, 4, 5, 9], 1e-5)
    with page.expect_download() as started:
        page.get_by_role("link", name="Download CSV").click()
    assert started.value.path().read_text().startswith("case,target,status,objective")
    assert_accessible(page)

    page.get_by_role("link", name="Case 2").click()
    page.get_by_role("link", name="Run again", exact=True).click()
    assert json.loads(page.locator("#spec").input_value())["parameters"] == {"target": 5, "weight": 1}


def test_a_batch_shows_its_progress_and_is_cancelled(page, server):
    blocker = server.start_slow()
    try:
        server.freeze()
        sweep = {"target": [3, 4, 5], "weight": [1, 2]}
        batch = server.http.post("/v1/batches", json={"problem": NEAREST, "sweep": sweep}).json()
        page.goto(f"{server.url}/batches/{batch['id']}")
        expect(page.locator(".sentence")).to_have_text("0 of 6 cases done.")
        server.http.post(f"/v1/jobs/{batch['jobs'][0]['id']}/cancel")
        expect(page.get_by_role("progressbar")).to_have_attribute("value", "1")
        page.get_by_role("button", name="Cancel").click()
        expect(page.locator(".sentence")).to_have_text("Solved 0 of 6 cases.")
    finally:
        server.http.delete(f"/v1/jobs/{blocker['id']}")


def test_a_grid_has_a_line_for_each_setting_of_the_other_parameter(page, server):
    sent = {"problem": NEAREST, "sweep": {"weight": [1, 2], "target": [5, 3, 4]}}
    batch = server.http.post("/v1/batches", json=sent, params={"wait": PATIENCE}).json()
    page.goto(f"{server.url}/batches/{batch['id']}")
    expect(page.locator(".legend span")).to_have_text(["weight = 1:", "weight = 2:"])
    expect(page.locator(".legend .where")).to_have_text("target = 5")
    assert [float(text) for text in page.locator(".legend b").all_inner_texts()] == pytest.approx(
        [9, 18], 1e-5
    )


def test_a_multistart_shows_its_optima(page, server):
    two_wells = {"variables": {"x": {"lower": -2, "upper": 2, "start": 1}}, "minimize": "(x^2 - 1)^2 + x / 4"}
    page.goto(f"{server.url}/submit?runs=starts")
    page.locator("#spec").fill(json.dumps(two_wells))
    page.get_by_label("Name", exact=True).fill("two wells")
    page.get_by_label("Starts", exact=True).fill("8")
    page.locator("#send").click()
    expect(page.locator(".sentence")).to_have_text("8 starts led to 2 distinct local optima.")
    assert sum(int(cells(row)[2]) for row in page.locator("#optima tbody tr").all()) == 8
    page.get_by_role("link", name="Batches").click()
    expect(page.get_by_role("row", name="two wells")).to_contain_text("Done")
    assert_accessible(page)
