"""The pages of stored models and of usage, and the list's tags."""

import json

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.looking import assert_accessible, column, shown_batch, shown_job
from tests.support.batches import CLAMP


def as_file(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode()}


def test_a_model_is_stored_and_solved_from_its_form(page, server, expected_errors):
    expected_errors.append("status of 422")
    page.goto(f"{server.url}/models")
    page.get_by_label("A model's file").set_input_files(as_file("<b>clamp.json", json.dumps(CLAMP)))
    page.get_by_role("button", name="Store", exact=True).click()
    expect(page.locator("h1")).to_have_text("<b>clamp")
    address, solve = page.url, page.get_by_role("button", name="Solve")

    page.get_by_label("b", exact=True).fill("2,5")
    solve.click()
    expect(page.locator("#fault")).to_contain_text("b: expected a number with a decimal point")
    assert_accessible(page)
    page.get_by_label("b", exact=True).fill("2.5")
    page.get_by_label("Tags").fill("from the form")
    solve.click()
    job = server.done(shown_job(page))
    assert (job["parameters"], job["objective"]) == ({"b": 2.5}, pytest.approx(6.25))
    page.get_by_role("link", name="#from the form").click()
    expect(page.get_by_label("Tag", exact=True)).to_have_value("from the form")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_label("Submitted up to").fill("2020-01-01")
    expect(page.locator("#no-match")).to_be_visible()

    page.goto(address)
    page.get_by_label("Scenarios").set_input_files(as_file("cases.csv", "a;c\n1;2"))
    solve.click()
    expect(page.locator("#fault")).to_contain_text("no parameter 'c'")
    page.get_by_label("Scenarios").set_input_files(as_file("cases.csv", "a;b\n1;2\n0,5;3,5"))
    solve.click()
    assert [case["objective"] for case in shown_batch(page, server)["jobs"]] == pytest.approx(
        [1, 9], abs=1e-5
    )

    page.get_by_role("link", name="Usage").click()
    page.wait_for_url("**/usage")
    assert column(page.locator("#by-day"), "Day")[0] == server.http.get("/v1/usage").json()["usage"][0]["day"]
    assert_accessible(page)
