"""Standard errors beside the values, and the card that predicts another value of a parameter."""

import csv

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.looking import assert_accessible, cells, download, shown_job

# The mean of the data, up to a cap. Its standard error is √(14/2)/√3.
MEAN = {
    "variables": {"x": {}},
    "parameters": {"data": [1, 2, 6], "cap": 4, "weight": 1},
    "minimize": "weight * sum((x - data)^2)",
    "constraints": {"<b>roof": "x <= cap"},
}


def test_values_have_errors_and_a_prediction_leads_to_a_solve(page, server):
    options = {"errors": "least_squares", "sensitivity": "cap,data"}
    job = server.solve(MEAN, options=options, parameters={"weight": 2})
    page.goto(f"{server.url}/jobs/{job['id']}")
    expect(page.locator("#variables tbody td.number").first).to_have_text("3 ± 1.53")
    rows = list(csv.DictReader(download(page, "Values")[1].decode("utf-8-sig").splitlines()))
    assert (float(rows[0]["standard_error"]), rows[1]["standard_error"]) == (
        pytest.approx((7 / 3) ** 0.5),
        "",
    )

    card = page.locator("#what-if")
    status, value = card.get_by_role("status"), card.get_by_label("New value")
    expect(status).to_contain_text("no constraint changes its standing for cap from 3 to ∞")
    card.get_by_label("Parameter").select_option("data[2]")
    expect(value).to_have_value("6.0")
    value.fill("7,5")
    expect(status).to_contain_text("Type a number")
    value.fill("12")
    value.press("Enter")
    expect(status).to_contain_text("At about data[2] = 9, constraint <b>roof reaches its upper bound.")
    assert [cells(row)[:3] for row in card.locator("tbody tr").all()[:2]] == [
        ["Objective", "28", "100"],
        ["x", "3", "5"],
    ]
    assert_accessible(page)

    card.get_by_role("button", name="Solve with this value").click()
    page.wait_for_url(lambda url: job["id"] not in url)
    again = server.done(shown_job(page))
    assert (again["parameters"], again["start_from"]) == ({"weight": 2, "data": [1, 2, 12]}, job["id"])
    assert again["objective"] == pytest.approx(2 * (9 + 4 + 64))
    expect(status).to_contain_text("for cap from −∞ to 5")


def test_a_value_is_shown_as_finely_as_its_error(page, server):
    spec = {"variables": {"f": {"start": 9e9}}, "minimize": "sum((f - [9192631770, 9192631770.5])^2)"}
    job = server.solve(spec, options={"errors": "least_squares"})
    page.goto(f"{server.url}/jobs/{job['id']}")
    expect(page.locator("#variables tbody td.number").first).to_have_text("9192631770.25 ± 0.25")


def test_a_prediction_has_the_digits_that_move(server):
    """f is the mean of y."""
    spec = {
        "variables": {"f": {"start": 9e9}},
        "parameters": {"y": [9192631770, 9192631771]},
        "minimize": "sum((f - y)^2)",
    }
    job = server.solve(spec, options="sensitivity=y")
    text = server.http.get(f"/jobs/{job['id']}/what-if", params={"value": "9192631770.5"}).text
    assert ">9192631770.5<" in text
    assert ">9192631770.75<" in text
