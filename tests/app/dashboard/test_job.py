import csv
import io
import json
import re
import subprocess
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from pennon_worker.store.snapshots import pack_point, unpack_point
from tests.app.dashboard.looking import (
    assert_accessible,
    cells,
    download,
    hold,
    more,
    numbers,
    shown_job,
    sort_by,
)
from tests.support.servers import EXAMPLES, HS071, HS071_OBJECTIVE, environment, slow_spec

MARKUP = "@<img src=x onerror=alert(1)>\"'</title><script>alert(2)</script>{{7*7}}$(id)"
PHONE = {"width": 390, "height": 800}
IS_WHOLE = "(e) => e.getBoundingClientRect().left >= 0 && e.getBoundingClientRect().right <= innerWidth"


def test_a_file_is_submitted_and_its_answer_read_and_downloaded(page, server):
    page.goto(f"{server.url}/submit")
    page.get_by_role("radio", name="File").check()
    page.locator("#files").set_input_files([EXAMPLES / f"hs071.{part}" for part in ("row", "nl", "col")])
    assert_accessible(page)
    page.get_by_role("button", name="Solve").click()

    expect(page.locator(".sentence")).to_contain_text("Solved, with objective 17.01401")
    expect(page.locator("#log")).to_contain_text("17.01401")
    expect(page.locator("#variables tbody tr")).to_have_count(4)
    expect(page.locator("#variables-chart")).to_have_attribute("data-points", "4")
    page.locator("#variables").get_by_role("radio", name="Active").check()
    expect(page.locator("#variables tbody tr")).to_have_count(1)
    assert cells(page.locator("#variables tbody tr"))[2:] == ["1", "5", "1.088", "at lower"]
    page.get_by_label("Search the constraints").fill("SPH")
    expect(page.locator("#constraints tbody tr")).to_have_count(1)
    assert cells(page.locator("#constraints tbody tr"))[2:] == ["40", "40", "−0.1615", "equality"]
    assert_accessible(page)

    assert download(page, "Model") == ("hs071.nl", HS071)
    assert download(page, "Solution") == ("hs071.sol", server.get(shown_job(page), "/solution.sol").content)
    assert json.loads(download(page, "Result")[1])["objective"] == pytest.approx(HS071_OBJECTIVE)
    table = list(csv.DictReader(io.StringIO(download(page, "Values")[1].decode())))
    assert [float(row["value"]) for row in table] == pytest.approx([1, 4.743, 3.8211, 1.3794, 25, 40], 1e-4)


def test_the_chart_and_the_default_log_grow_until_the_job_is_cancelled(page, server, expected_errors):
    expected_errors.append("status of 404")
    page.goto(f"{server.url}/submit")
    page.get_by_label("JSON spec").and_(page.locator("textarea")).fill(json.dumps(slow_spec()))
    page.get_by_text("more options").click()
    for name in ("nwtiters", "maxit"):
        page.get_by_label(name).fill("1000000")
    page.keyboard.press("Control+Enter")
    job = shown_job(page)
    try:
        chart = page.locator("#residual-chart")
        expect(chart).to_be_visible()
        expect(chart).not_to_have_attribute("data-points", chart.get_attribute("data-points"))
        expect(page.locator("#log")).to_contain_text("stationar.")
        page.set_viewport_size(PHONE)
        for menu in ("#downloads", "#more"):
            page.locator(f"{menu} summary").click()
            assert page.locator(f"{menu} > div").evaluate(IS_WHOLE)
        page.keyboard.press("Escape")
        page.get_by_role("button", name="Cancel").click()
        expect(page.locator(".sentence")).to_contain_text("Cancelled after")
        expect(page.locator("#variables .pager")).to_contain_text("1–10 of 20,000")
        assert server.get(job, "/log").text.endswith(page.locator("#log").text_content()[-2000:])

        more(page, "Delete")
        page.get_by_role("dialog").get_by_role("button", name="Delete").click()
        page.wait_for_url(f"{server.url}/")
        assert server.get(job).status_code == 404
    finally:
        server.http.delete(f"/v1/jobs/{job['id']}")


def test_a_failure_shows_its_diagnosis_and_what_is_violated(page, server):
    spec = {
        "variables": {"x": {"shape": 2, "lower": 0, "upper": 1}},
        "constraints": {"demand": "sum(x) >= 3", "harmless": "x[0] - x[1] <= 5"},
    }
    job = server.solve(spec)
    page.goto(f"{server.url}/jobs/{job['id']}")
    expect(page.locator(".sentence")).to_have_text("Found no point that satisfies all the constraints.")
    expect(page.get_by_label("Diagnosis")).to_contain_text("demand")
    assert_accessible(page)


def test_matrix_inequalities_show_their_eigenvalues(page, server):
    spec = {  # The matrix has the eigenvalues 1 and 3, so t is 3.
        "variables": {"t": {}},
        "minimize": "t",
        "constraints": {
            "cover": "t * eye(2) >> [[2, 1], [1, 2]]",
            "cap": "t <= 9",
            "slack": "t * eye(3) >> eye(3)",
        },
    }
    page.goto(f"{server.url}/jobs/{server.solve(spec)['id']}")
    expect(page.locator("#constraints tbody tr")).to_have_count(1)
    expect(page.locator(".message")).to_have_text(server.get(shown_job(page)).json()["message"])
    sort_by(page.locator("#matrices"), "Order", "ascending")
    sort_by(page.locator("#matrices"), "Order", "descending")
    name, *figures = cells(page.locator("#matrices tbody tr").last)
    assert name == "cover"
    assert numbers(figures) == pytest.approx([2, 0, 2, 1], abs=1e-4)


def test_a_model_that_cannot_be_read_has_a_page(page, server):
    job = server.solve(b"g3 1 1 0\n 4 x")
    page.goto(f"{server.url}/jobs/{job['id']}")
    expect(page.locator(".message")).to_have_text(job["message"])
    expect(page.locator("#log")).to_be_visible()
    expect(page.locator("#convergence")).to_be_hidden()


def test_markup_in_names_stays_text(page, server, tmp_path):
    files = {
        "model": ("it's; a, model.nl", HS071),
        "col": ("col", "".join(f"={MARKUP}[{k}]\n" for k in range(4))),
    }
    job = server.done(server.http.post("/v1/jobs", files=files, data={"name": MARKUP}).json())
    page.goto(f"{server.url}/jobs/{job['id']}")
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page.locator("#variables tbody tr").first).to_contain_text(f"={MARKUP}[0]")
    expect(page.locator("#variables .legend")).to_contain_text(MARKUP)
    assert page.title().startswith(MARKUP)
    name, text = download(page, "Values")
    assert name.endswith(".csv")
    assert next(csv.DictReader(io.StringIO(text.decode())))["name"] == f"'={MARKUP}[0]"

    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    more(page, "Copy as curl")
    page.get_by_role("button", name="Copy", exact=True).click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    (tmp_path / files["model"][0]).write_bytes(HS071)
    (tmp_path / "it's; a, model.col").write_text(files["col"][1])
    command = page.evaluate("navigator.clipboard.readText()")
    twin = server.done(
        json.loads(subprocess.check_output(["sh", "-c", command], cwd=tmp_path, env=environment()))
    )
    assert (twin["name"], twin["objective"]) == (MARKUP, pytest.approx(HS071_OBJECTIVE))
    assert f"={MARKUP}[0]" in server.get(twin, "/result").json()["variables"]

    page.goto(f"{server.url}/?search=onerror")
    for box in page.get_by_role("checkbox", name=MARKUP).all():
        box.check()
    page.get_by_role("button", name="Compare 2").click()
    expect(page.locator(".legend li").first).to_contain_text(MARKUP)
    page.get_by_role("radio", name="Objective").check()
    expect(page.locator(".legend b").first).to_contain_text("17.01401")
    page.reload()
    expect(page.locator(".legend b").last).to_contain_text("17.01401")
    assert page.locator("main img, main script").count() == 0
    assert_accessible(page)


@pytest.fixture(scope="module")
def ramp(server):
    """The variables are 0, 1, … 24. Each is held up by a row, whose dual takes many characters."""
    spec = {
        "variables": {"höhe": {"shape": 25, "lower": -12345.678}},
        "minimize": "linspace(1, 25, 25) @ höhe * 0.000123",
        "constraints": {"acceleration_of_the_cart_at_each_of_the_times": "höhe - linspace(0, 24, 25) >= 0"},
    }
    return server.solve(spec)


def test_a_tables_search_filter_order_and_page_are_in_the_address(page, server, ramp):
    page.goto(f"{server.url}/jobs/{ramp['id'][:6]}")
    page.wait_for_url(f"**/jobs/{ramp['id']}")
    variables, constraints = page.locator("#variables"), page.locator("#constraints")
    page.get_by_label("Search the variables").fill("1")
    expect(variables.locator(".pager")).to_contain_text("of 12")
    sort_by(variables, "Name", "ascending")
    sort_by(variables, "Name", "descending")
    variables.get_by_role("button", name="Next").click()
    constraints.get_by_role("radio", name="Violated").check()
    page.wait_for_url(re.compile("constraints.show=violated"))

    page.goto(page.url.replace(ramp["id"], ramp["id"][:6]))
    expect(variables.locator("tbody .name")).to_have_text(["höhe[10]", "höhe[1]"])
    expect(page.get_by_label("Search the variables")).to_have_value("1")
    expect(constraints).to_contain_text("No violated constraints match.")

    text = download(page, "Values")[1].decode()
    assert text.startswith("\ufeffkind,")
    first = next(csv.DictReader(io.StringIO(text)))
    assert (first["name"], first["lower"], first["upper"]) == ("höhe[0]", "-12345.678", "")


def test_a_slow_answer_is_given_the_time_that_it_needs(page, server, ramp):
    page.clock.install()
    page.add_init_script(  # Playwright's clock leaves the browser's own time-outs alone.
        """AbortSignal.timeout = (ms) => {
          const controller = new AbortController();
          setTimeout(() => controller.abort(), ms);
          return controller.signal;
        }"""
    )
    first = hold(page, "**/sheets/variables*")
    page.goto(f"{server.url}/jobs/{ramp['id']}")
    first()
    expect(page.locator("#variables")).to_contain_text("Loading…")
    expect(page.locator("#constraints tbody tr")).to_have_count(10)
    second = hold(page, "**/sheets/variables*")
    page.clock.fast_forward("06:00")
    second()
    page.clock.fast_forward("06:00")
    page.route("**/sheets/variables*", lambda route: None)  # A third try would get no answer.
    second().continue_()
    expect(page.locator("#variables tbody tr")).to_have_count(10)


def test_no_number_is_cut_and_a_long_name_keeps_its_end(page, server, ramp):
    page.goto(f"{server.url}/jobs/{ramp['id']}")
    table = page.locator("#constraints table")
    expect(table.locator("tbody tr")).to_have_count(10)
    for size in ({"width": 1280, "height": 800}, PHONE):
        page.set_viewport_size(size)
        assert page.locator("#constraints-table").evaluate("(e) => e.scrollWidth <= e.clientWidth")
        start, end = table.locator(".shortened").last.locator("span").all()
        assert start.evaluate("(e) => e.scrollWidth > e.clientWidth")
        assert end.evaluate(
            "(e) => e.getBoundingClientRect().right <= e.closest('td').getBoundingClientRect().right"
        )
        assert end.text_content().endswith("[9]")


def test_a_plot_does_not_magnify_noise_and_a_row_past_its_bound_is_not_at_it(page, server):
    job = server.solve(json.loads((EXAMPLES / "hanging_chain.json").read_text()))
    page.goto(f"{server.url}/jobs/{job['id']}")
    card = page.locator("#constraints")
    expect(card.locator(".legend")).to_contain_text("Dual of link")
    card.get_by_role("radio", name="Values").check()
    expect(card.locator(".legend span").first).to_have_text("link")
    heights = re.findall(r",([\d.]+)", card.locator(".line").first.get_attribute("d"))
    assert len(heights) == 20
    assert max(map(float, heights)) - min(map(float, heights)) < 1

    # The solver allows this in a row whose terms are large. Here it is put into the stored point.
    key = f"pennon:job:{job['id']}:point"
    with server.store() as store:
        point = unpack_point(store.get(key))
        store.set(key, pack_point(replace(point, constraints=point.constraints + 0.025)))
    page.reload()
    expect(card.locator("tbody .tag")).to_have_text(["above upper"] * 10)


def test_the_page_of_a_done_job_tells_when_the_job_is_deleted(page, server, expected_errors):
    expected_errors.extend(["status of 404", "net::ERR_"])
    job = server.solve()
    page.goto(f"{server.url}/jobs/{job['id']}")
    expect(page.locator("#variables tbody tr")).to_have_count(4)
    page.context.set_offline(True)
    page.get_by_text("Download", exact=True).click()
    page.get_by_role("link", name="Solution").click()
    expect(page.locator("#complaint")).to_contain_text("cannot be reached")
    expect(page.get_by_text("Connection lost")).to_be_visible()
    server.http.delete(f"/v1/jobs/{job['id']}")
    page.context.set_offline(False)
    expect(page.get_by_text(f"There is no job {job['id']}")).to_be_visible()


def test_both_sides_of_a_complementarity_constraint_are_listed(page, server):
    job = server.done(server.submit(json.loads((EXAMPLES / "market_equilibrium.json").read_text())))
    page.goto(f"{server.url}/jobs/{job['id']}")
    expect(page.locator(".sentence")).to_contain_text("Solved")
    page.get_by_label("Search the constraints").fill("production")
    expect(page.locator("#constraints tbody tr")).to_have_count(4)
    expect(page.locator("#constraints tbody tr").nth(2)).to_contain_text("at upper")
