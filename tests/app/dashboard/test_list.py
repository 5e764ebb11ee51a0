"""The list of jobs, and the comparison."""

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.looking import column, more, numbers, sort_by
from tests.app.dashboard.models import NEAREST, batch_of


def test_runs_of_one_model_are_told_apart_sorted_and_compared(page, server, expected_errors):
    expected_errors.append("status of 404")
    first, second, third = (
        server.solve(
            NEAREST | {"parameters": {"target": target, "weight": 1}}, name="thrice", options=options
        )
        for target, options in ((4, ""), (5, "maxit=71"), (3, "maxit=72"))
    )
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"{server.url}/?search=thrice&status=Optimal")
    expect(page.locator("tbody tr")).to_contain_text(
        ["maxit=72", "maxit=71", first["id"][:6]], use_inner_text=True
    )
    sort_by(page.locator("#list"), "Objective", "ascending")
    assert numbers(column(page.locator("#list"), "Objective")) == pytest.approx([1, 4, 9], 1e-4)

    for box in page.get_by_role("checkbox").all():
        box.check()
    page.get_by_role("button", name="Compare 3").click()
    expect(page.locator(".legend b")).to_have_count(3)
    server.http.delete(f"/v1/jobs/{second['id']}")
    expect(page.get_by_text(f"Job {second['id'][:6]} is left out")).to_be_visible()
    expect(page.locator(".legend b")).to_have_count(2)

    page.get_by_role("link", name="Jobs").click()
    expect(page.get_by_role("button", name="Compare 2")).to_be_enabled()
    page.get_by_label("Search by name or id").fill(third["id"][:6])
    page.keyboard.press("Enter")
    page.wait_for_url(f"**/jobs/{third['id']}")
    more(page, "Compare with the run before")
    page.wait_for_url(f"**/compare?job={first['id']}&job={third['id']}")


def test_an_address_that_was_typed_gets_a_page(page, server, expected_errors):
    expected_errors.append("status of 404")
    batch = batch_of(server, NEAREST, starts=1, name="typed at")
    for path, text in (
        ("jobs?path=", "Workers"),
        ("compare", "No jobs are chosen"),
        ("?state=odd", "“state=odd”, which means nothing to this page"),
        (f"jobs/{batch['id']}", "Multistart with seed 0"),
        (f"batches/{batch['id'][:6]}", "Multistart with seed 0"),
        (f"jobs/{batch['jobs'][0]['id']}?variables.page=x&variables.show=y&variables.column=z", "Standing"),
        ("submit?from=0000", "There is no job 0000"),
        ("job/of/mine", "There is no page at this address"),
        ("keys", "This server runs without keys"),
    ):
        page.goto(f"{server.url}/{path}")
        expect(page.locator("main")).to_contain_text(text)
