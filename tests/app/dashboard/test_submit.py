import json
import os

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.looking import assert_accessible, go_back, hold, shown_batch, shown_job
from tests.app.dashboard.models import NEAREST
from tests.support.servers import EXAMPLES, HS071

AMBIGUOUS = (
    *("500, 1,000, 1,500", "0,001; 0,01", "1,5", "500,1,000", "1 000", "1,5 2,5", "500, 1 500"),
    *("1,500,2,500", "1 500 2 500", "1,250.5", "1.250,5", "0,01,0,02"),
)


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
    expect(page.locator("#chosen span")).to_have_text("dropped.nl")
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


def test_a_fault_in_a_spec_is_shown_at_the_spec(page, server, expected_errors):
    expected_errors.append("status of 422")
    page.goto(f"{server.url}/submit?runs=starts")
    editor, fault = page.locator("#spec"), page.locator("#fault")
    for key in ("seed", "sweep", "priority"):
        editor.fill(json.dumps(NEAREST | {key: 1}))
        page.locator("#send").click()
        expect(page.locator(".editor mark")).to_have_text(f'"{key}"')
        expect(fault).to_be_visible()

    editor.fill(f"spec = {json.dumps(NEAREST)}")
    page.locator("#send").click()
    expect(fault).to_contain_text("A JSON spec begins with {")
    page.get_by_label("Start from").select_option("can")
    expect(editor).to_have_value((EXAMPLES / "can.json").read_text())
    expect(fault).to_be_hidden()
    editor.press("ControlOrMeta+z")
    expect(editor).to_have_value((EXAMPLES / "can.json").read_text())

    failed = server.solve(b"spec = {}")
    page.goto(f"{server.url}/submit?from={failed['id']}")
    expect(editor).to_have_value("spec = {}")

    expected_errors.append("status of 404")
    editor.fill(json.dumps(NEAREST))
    server.http.delete(f"/v1/jobs/{failed['id']}")
    page.reload()
    expect(page.get_by_text("There is no job")).to_be_visible()
    expect(editor).to_have_value(json.dumps(NEAREST))


def test_a_job_is_called_after_an_example_or_an_earlier_job_only_if_it_is_that_model(page, server):
    page.goto(f"{server.url}/submit")
    editor = page.locator("#spec")
    editor.fill(editor.input_value().replace('"hooks":', '"floor": "y >= -1", "hooks":'))
    expect(page.locator("#name")).to_have_attribute("placeholder", "hanging_chain")
    editor.fill(json.dumps(NEAREST))
    page.locator("#send").click()
    assert server.done(shown_job(page))["name"] == "model"

    page.get_by_role("link", name="Run again from this result").click()
    expect(page.locator("#send")).to_be_enabled()
    editor.fill(json.dumps(NEAREST | {"constraints": {"added": "x >= 0"}}))
    expect(page.get_by_label("Start", exact=True)).not_to_have_value("")

    page.goto(f"{server.url}/submit?from={server.solve(name='the old one')['id']}&warm=1")
    expect(page.locator("#name")).to_have_attribute("placeholder", "the old one")
    page.get_by_role("radio", name="Another file").check()
    page.locator("#files").set_input_files(EXAMPLES / "can.json")
    page.locator("#send").click()
    job = server.done(shown_job(page))
    assert (job["name"], job["start_from"], job["status"]) == ("can", None, "optimal")


def test_files_add_up_and_one_that_changed_on_disk_is_named(page, server, tmp_path):
    model = tmp_path / "hs071.nl"
    model.write_bytes(HS071[:100])
    os.utime(model, (1e9, 1e9))
    page.goto(f"{server.url}/submit")
    files, chosen = page.locator("#files"), page.locator("#chosen span")
    files.set_input_files(model)
    files.set_input_files([EXAMPLES / "hs071.row", EXAMPLES / "hs071.col"])
    expect(chosen).to_have_text(["hs071.nl", "hs071.row", "hs071.col"])
    page.reload()
    page.get_by_role("button", name="Remove hs071.row").click()
    expect(chosen).to_have_text(["hs071.nl", "hs071.col"])

    model.write_bytes(HS071)
    page.locator("#send").click()
    expect(page.locator("#fault")).to_contain_text("hs071.nl has changed")
    files.set_input_files(model)
    page.locator("#send").click()
    result = server.get(server.done(shown_job(page)), "/result").json()
    assert list(result["variables"]) == (EXAMPLES / "hs071.col").read_text().split()

    go_back(page)
    expect(page.locator("#restored")).to_be_visible()
    expect(chosen).to_have_count(2)
    files.set_input_files(EXAMPLES / "can.json")
    expect(chosen).to_have_text(["can.json"])
    page.get_by_role("radio", name="Sweep").check()
    parameters = json.loads((EXAMPLES / "can.json").read_text())["parameters"]
    expect(page.get_by_label("Parameter", exact=True).locator("option")).to_have_text(
        ["Choose…", *parameters]
    )
    page.get_by_role("link", name="Batches").click()
    page.get_by_role("link", name="Submit", exact=True).click()
    expect(page.locator("#restored")).to_contain_text("Choose can.json again.")


@pytest.mark.parametrize(("runs", "kind"), [("one", "jobs"), ("starts", "batches")])
def test_a_lost_answer_makes_no_second_submission(page, server, expected_errors, runs, kind):
    expected_errors.append("net::ERR_")
    name = f"once, as {runs}"
    page.goto(f"{server.url}/submit?runs={runs}")
    page.locator("#spec").fill(json.dumps(NEAREST))
    page.locator("#name").fill(name)
    if runs == "starts":
        page.get_by_label("Starts", exact=True).fill("2")
    held = hold(page, f"**/v1/{kind}")
    page.locator("#send").click()
    expect(page.locator("#waiting")).to_contain_text("Waiting for the server")
    accepted = held().fetch().json()
    held().abort()
    expect(page.locator("#fault")).to_contain_text("cannot be reached")

    page.reload()
    page.locator("#send").click()
    page.wait_for_url(f"**/{kind}/{accepted['id']}")
    assert [each["name"] for each in server.http.get(f"/v1/{kind}").json()[kind]].count(name) == 1


def test_what_was_typed_outlives_a_reload_another_page_and_back(page, server):
    def assert_all_is_there():
        expect(page.locator("#restored")).to_be_visible()
        expect(page.locator("#spec")).to_have_value(json.dumps(NEAREST))
        expect(page.get_by_label("Parameter", exact=True)).to_have_value("target")
        expect(page.get_by_label("Values")).to_have_value("3, 4")
        expect(page.get_by_label("maxit")).to_have_value("77")
        expect(page.get_by_label("maxit")).to_be_visible()

    page.goto(f"{server.url}/submit")
    page.locator("#spec").fill(json.dumps(NEAREST))
    page.get_by_text("more options").click()
    page.get_by_label("maxit").fill("77")
    page.get_by_role("radio", name="Sweep").check()
    page.get_by_label("Parameter", exact=True).select_option("target")
    page.get_by_label("Values").fill("3, 4")
    page.reload()
    assert_all_is_there()
    page.get_by_role("link", name="Batches").click()
    page.get_by_role("link", name="Submit", exact=True).click()
    assert_all_is_there()
    assert_accessible(page)
    page.locator("#send").click()
    assert shown_batch(page, server)["size"] == 2
    go_back(page)
    assert_all_is_there()
    page.get_by_role("button", name="Start afresh").click()
    expect(page.locator("#spec")).to_have_value((EXAMPLES / "hanging_chain.json").read_text())


def test_a_sweeps_values_are_previewed_and_the_ambiguous_refused(page, server):
    page.goto(f"{server.url}/submit?runs=sweep")
    values, preview = page.get_by_label("Values"), page.locator("#sweep output")
    for typed, read in (
        ("500, 1000, 1.5e3", "3 values: 500, 1000, 1500"),
        ("1,2,5", "3 values: 1, 2, 5"),
        ("0.001; −0.01;", "2 values: 0.001, −0.01"),
        ("1  2", "2 values: 1, 2"),
        ("1, 500, 2, 500", "4 values: 1, 500, 2, 500"),
        ("500 1000 1500", "3 values: 500, 1000, 1500"),
        ("1.125,1.25", "2 values: 1.125, 1.25"),
        ("0.001:0.03:30", "30 values: 0.001, 0.002, 0.003, …, 0.029, 0.03"),
        ("[[1, 2], [3, 4]]", "2 values: [1,2], [3,4]"),
        *((text, "could be one number or several") for text in AMBIGUOUS),
        ("0x10", "is not a number"),
        ("1:5:1", "how many values"),
    ):
        values.fill(typed)
        expect(preview).to_contain_text(read)
    page.get_by_label("Parameter", exact=True).select_option("length")
    values.fill(AMBIGUOUS[0])
    page.locator("#send").click()
    expect(page.locator("#fault")).to_contain_text("“1,000” could be one number or several")
    expect(values).to_be_focused()


def test_the_limit_that_stopped_a_job_does_not_stop_its_warm_start(page, server):
    stopped = server.solve(options="maxit=0")
    page.goto(f"{server.url}/jobs/{stopped['id']}")
    expect(page.locator(".stat").first).to_contain_text("not an optimum")
    page.get_by_role("link", name="Run again", exact=True).click()
    expect(page.get_by_label("maxit")).to_have_value("0")
    expect(page.get_by_text("maxit=0 stopped that job.")).to_be_in_viewport()
    page.goto(f"{server.url}/submit?from={stopped['id']}&warm=1")
    page.locator("#send").click()
    job = server.done(shown_job(page))
    assert (job["status"], job["options"], job["start_from"]) == ("optimal", {}, stopped["id"])

    page.get_by_role("link", name="Run again", exact=True).click()
    expect(page.get_by_label("Start", exact=True)).to_have_value(stopped["id"])


def test_an_upload_form_of_the_reference_works_as_it_comes(page, server):
    page.goto(f"{server.url}/docs")
    block = page.locator("#operations-batches-submit_batch")  # It has all of a job's fields, and more.
    block.locator(".opblock-summary-control").click()
    block.get_by_role("button", name="Try it out").click()
    block.get_by_label("Request content type").select_option("multipart/form-data")
    block.locator("[data-property-name=model] input[type=file]").set_input_files(EXAMPLES / "hs071.nl")
    starts = block.locator("[data-property-name=starts] input[type=text]")
    starts.fill("2")
    starts.blur()
    with page.expect_response("**/v1/batches*") as sent:
        block.get_by_role("button", name="Execute").click()
    assert sent.value.status == 202, sent.value.text()
    assert [sent.value.json()[field] for field in ("name", "size", "seed")] == ["hs071", 2, 0]
