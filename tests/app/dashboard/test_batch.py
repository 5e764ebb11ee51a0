import csv
import io
import json
import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from pennon_app.dashboard.tally import Tally, sentences
from pennon_worker.records.batch import Batch
from tests.app.dashboard.looking import (
    assert_accessible,
    cells,
    column,
    hold,
    numbers,
    shown_batch,
    shown_job,
    sort_by,
)
from tests.app.dashboard.models import NEAREST, TWO_WELLS, batch_of
from tests.support.servers import PATIENCE, SLOW_OPTIONS, slow_spec


def test_a_sweep_shows_its_table_and_its_curve(page, server):
    page.goto(f"{server.url}/submit?runs=sweep")
    page.locator("#spec").fill(json.dumps(NEAREST))
    page.get_by_label("Parameter", exact=True).select_option("target")
    page.get_by_label("Values").fill("3 to 5 in 3")
    page.locator("#send").click()
    expect(page.locator(".sentence")).to_have_text("Solved 3 of 3 cases.")
    expect(page.get_by_role("heading", name="Objective against target")).to_be_visible()
    expect(page.locator("#batch-chart")).to_have_attribute("data-points", "3")
    table = [float(cell) for row in page.locator("#cases tbody tr").all() for cell in cells(row)[1:3]]
    assert table == pytest.approx([3, 1, 4, 4, 5, 9], 1e-5)

    page.get_by_role("link", name="Case 2").click()
    page.get_by_role("link", name="Run again", exact=True).click()
    assert json.loads(page.locator("#spec").input_value())["parameters"] == {"target": 5, "weight": 1}


def test_a_case_that_is_not_solved_has_a_reason_and_no_objective(page, server):
    disc = {  # The least x is -√size, and with a negative size there is none.
        "variables": {"x": {"start": 1}},
        "parameters": {"größe": 1},
        "minimize": "x",
        "constraints": {"disc": "x^2 <= größe"},
    }
    batch = batch_of(server, disc, sweep={"größe": [4, -1, 9]}, name="discs")
    unsolved = batch["jobs"][1]
    assert unsolved["objective"] is not None
    page.goto(f"{server.url}/batches/{batch['id']}")
    cases = page.locator("#cases")
    expect(page.locator(".title .badge")).to_have_text("Partly solved")
    expect(page.locator("#counts li")).to_have_text(["2 optimal", "1 infeasible"])
    sort_by(cases, "Objective", "ascending")
    assert column(cases, "größe") == ["9", "4", "−1"]
    assert column(cases, "Objective")[2] == "–"
    assert_accessible(page)

    cases.get_by_role("button", name="Infeasible").click()
    page.reload()
    expect(cases.locator("tbody tr")).to_contain_text(["Case 1", unsolved["message"]])
    expect(cases.locator("tbody tr")).to_have_count(2)
    with page.expect_download() as started:
        page.get_by_role("link", name="Download CSV").click()
    text = started.value.path().read_text("utf-8")
    assert text.startswith("\ufeffcase,größe,status,objective")
    assert [bool(row["objective"]) for row in csv.DictReader(io.StringIO(text))] == [True, False, True]

    page.goto(f"{server.url}/?search={unsolved['id']}")
    assert column(page.locator("#list"), "Objective") == ["–"]


@contextmanager
def worker_held(server):
    """What is submitted meanwhile stays queued."""
    blocker = server.start_slow()
    try:
        server.freeze()
        yield
    finally:
        server.http.delete(f"/v1/jobs/{blocker['id']}")


def test_a_cancelled_sweep_says_so_and_draws_the_cases_that_it_solved(page, server):
    with worker_held(server):
        batch = batch_of(server, NEAREST, wait=0, sweep={"target": list(range(3, 19))}, name="cut short")
        page.goto(f"{server.url}/batches/{batch['id']}")
        expect(page.locator(".sentence")).to_have_text("0 of 16 cases done.")
        for case in batch["jobs"]:
            if case["case"] % 4:
                server.http.post(f"/v1/jobs/{case['id']}/cancel")
        expect(page.get_by_role("progressbar")).to_have_attribute("value", "12")
    expect(page.locator(".sentence")).to_have_text("Cancelled after 4 of 16 cases.")
    expect(page.locator("#counts li")).to_have_text(["4 optimal", "12 cancelled"])
    expect(page.locator("#batch-chart .series .dots")).to_have_attribute("d", re.compile(r"^(M[^M]+h0){4}$"))
    assert numbers(page.locator(".legend b").all_inner_texts()) == pytest.approx([13**2], 1e-5)
    expect(page.locator(".legend .where")).to_have_text("target = 15")
    with page.expect_request("**/summary"):
        server.http.delete(f"/v1/jobs/{batch['jobs'][1]['id']}")
    expect(page.locator("#counts li")).to_have_text(["4 optimal", "11 cancelled"])
    page.get_by_role("link", name="Batches").click()
    row = page.get_by_role("row", name="cut short")
    expect(row).to_contain_text(re.compile(r"Cancelled\s+4 of 15"))
    expect(row.get_by_role("progressbar")).to_have_attribute("value", "4")


def test_a_batch_says_that_it_is_cancelling_and_is_deleted_without_an_error_page(
    start_server, page, expected_errors
):
    expected_errors.append("status of 404")
    server = start_server(lease_seconds=2 * PATIENCE)
    batch = batch_of(server, slow_spec(), wait=0, starts=3, options=SLOW_OPTIONS)
    page.goto(f"{server.url}/batches/{batch['id']}")
    expect(page.locator("#counts li")).to_have_text(["1 running", "2 queued"])
    # A worker that stands still cannot end its case, however long the page takes.
    [worker] = server.children("worker")
    worker.suspend()
    try:
        held = hold(page, "**/cancel")
        page.get_by_role("button", name="Cancel", exact=True).click()
        expect(page.get_by_role("status")).to_have_text("Cancelling…")
        held().continue_()
        expect(page.locator(".sentence")).to_have_text("Cancelling: 1 start still to stop.")
        assert "Cancelling" in server.http.get("/batches").text
    finally:
        worker.resume()
    expect(page.locator(".sentence")).to_have_text("Cancelled after 0 of 3 starts.")

    held = hold(page, "**/v1/batches/*")
    page.get_by_role("button", name="Delete").click()
    with page.expect_response(lambda response: response.status == 404):  # A poll gets its answer first.
        page.get_by_role("dialog").get_by_role("button", name="Delete").click()
        expect(page.get_by_role("status")).to_have_text("Deleting…")
        deleted = held().fetch()
    held().fulfill(response=deleted)
    page.wait_for_url(f"{server.url}/batches")


def test_a_grid_has_a_line_for_each_setting_of_the_other_parameter_and_runs_again(page, server):
    batch = batch_of(server, NEAREST, sweep={"weight": [1, 2], "target": [5, 3, 4]}, name="grid")
    page.goto(f"{server.url}/batches/{batch['id']}")
    expect(page.locator(".legend span")).to_have_text(["weight = 1:", "weight = 2:"])
    expect(page.locator(".legend .where")).to_have_text("target = 5")
    assert numbers(page.locator(".legend b").all_inner_texts()) == pytest.approx([9, 18], 1e-5)
    page.get_by_role("button", name="Against weight").click()
    expect(page.locator(".legend .where")).to_have_text("weight = 2")

    page.get_by_role("link", name="Run again").click()
    expect(page.locator("#grid")).to_have_text("6 cases in all")
    page.locator("#send").click()
    again = shown_batch(page, server)
    assert again["name"] == "grid"
    assert [case["parameters"] for case in again["jobs"]] == [case["parameters"] for case in batch["jobs"]]

    [case, *_] = batch_of(server, NEAREST, sweep={"target": [1, 3, 3]})["jobs"]
    page.goto(f"{server.url}/submit?from={case['id']}&batch=1")
    expect(page.get_by_label("Values")).to_have_value("1, 3, 3")


def test_a_multistart_shows_its_optima_and_a_case_runs_again_from_its_own_start(page, server):
    page.goto(f"{server.url}/submit?runs=starts")
    page.locator("#spec").fill(json.dumps(TWO_WELLS))
    page.get_by_label("Name", exact=True).fill("two wells")
    page.get_by_label("Starts", exact=True).fill("8")
    page.locator("#send").click()
    expect(page.locator(".sentence")).to_have_text("8 starts led to 2 distinct local optima.")
    assert sum(map(int, column(page.locator("#optima"), "Starts"))) == 8

    page.get_by_role("link", name="Optimum 0").click()
    best = shown_job(page)
    page.get_by_role("link", name="Run again", exact=True).click()
    page.locator("#send").click()
    again = server.done(shown_job(page))
    first_steps = [
        server.get(job, "/iterations").json()["iterations"][0]["objective"] for job in (best, again)
    ]
    assert again["id"] != best["id"]
    assert first_steps[0] == first_steps[1]
    assert again["objective"] < 0
    undrawn = server.http.post(f"/jobs/{server.solve()['id']}/again", json={"problem": TWO_WELLS})
    assert undrawn.status_code == 409
    expect(page.locator(".facts")).to_contain_text("of seed 0")

    page.get_by_role("link", name="Batches").click()
    expect(page.get_by_role("row", name="two wells")).to_contain_text("Solved")
    assert_accessible(page)


def test_every_optimum_is_listed_and_only_the_starts_that_found_one_are_counted(page, server):
    waves = {"variables": {"y": {"lower": 0, "upper": 1000}}, "minimize": "sin(y)"}  # It has 159 troughs.
    with worker_held(server):
        batch = batch_of(server, waves, wait=0, starts=16)
        for case in batch["jobs"][:2]:
            server.http.post(f"/v1/jobs/{case['id']}/cancel")
    page.goto(f"{server.url}/batches/{batch['id']}")
    found = len(shown_batch(page, server)["optima"])
    expect(page.locator(".sentence")).to_have_text("Cancelled after 14 of 16 starts.")
    expect(page.locator(".message")).to_contain_text(f"14 starts led to {found} distinct local optima.")
    page.locator("#optima").get_by_role("button", name="Next").click()
    expect(page.locator("#optima tbody a").first).to_have_text("Optimum 7")
    sort_by(page.locator("#optima"), "Optimum", "ascending")
    sort_by(page.locator("#optima"), "Optimum", "descending")
    expect(page.locator("#optima tbody a").first).to_have_text(f"Optimum {found - 1}")
    ticks = numbers(page.locator("#batch-chart .y-axis text").all_text_contents())
    assert max(ticks) - min(ticks) > 0.1  # All the minima are -1, and their rounding is not magnified.


def test_an_optimum_is_not_offered_as_the_best_beside_an_unbounded_start(server):
    batch = Batch.model_validate(batch_of(server, TWO_WELLS, starts=3) | {"number": 0})
    batch = batch.model_copy(update={"optima": batch.optima[:1]})
    assert sentences(batch, Tally(batch, {"optimal": 2, "unbounded": 1})) == (
        "2 of 3 starts led to one local optimum.",
        "But from 1 start the objective improved without limit.",
    )
