"""Ways to look at a page."""

from pathlib import Path
from urllib.parse import urlsplit

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.servers import PATIENCE, until

# Colours fade from one theme to the other, and have less contrast on the way. Inherited ones fade in turn.
SETTLE = """async () => {
  const frame = () => new Promise(requestAnimationFrame);
  const fading = () => document.getAnimations().some((animation) => animation instanceof CSSTransition);
  do {
    await frame();
    await frame();
  } while (fading());
}"""
# Only these come back: to pass on what axe says of the other rules takes as long as to check them.
SERIOUS_FINDINGS = """async (exclude) =>
  (await axe.run({ exclude }, { resultTypes: ["violations"] })).violations
  .filter(({ impact }) => impact === "serious" || impact === "critical")
  .map(({ id, nodes }) => [id, nodes.slice(0, 3).map((node) => [node.html, node.failureSummary])])"""


def assert_accessible(page, repeats=()):
    """No serious finding of axe, in the light on a laptop and in the dark on a phone. Nor sideways scroll.

    `repeats` selects parts to pass over, which have the same markup as one that is checked.
    """
    if not page.evaluate("'axe' in window"):
        page.evaluate(f"() => {{ {Axe().axe_script} }}")
    for scheme, width in (("dark", 375), ("light", 1280)):
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate(SETTLE)
        assert page.evaluate(SERIOUS_FINDINGS, list(repeats)) == [], scheme
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def download(page, name):
    """The file's name and its bytes, from the menu of a job."""
    page.get_by_text("Download", exact=True).click()
    with page.expect_download() as started:
        page.locator("#downloads").get_by_role("link", name=name).click()
    return started.value.suggested_filename, Path(started.value.path()).read_bytes()


def cells(row):
    return [text.strip() for text in row.locator("td").all_text_contents()]


def column(table, title):
    """The texts under a heading."""
    place = [text.strip() for text in table.locator("th").all_text_contents()].index(title)
    return [text.strip() for text in table.locator(f"tbody td:nth-child({place + 1})").all_text_contents()]


def sort_by(table, title, order):
    table.get_by_role("button", name=title, exact=True).click()
    expect(table.locator(f"th[aria-sort={order}]")).to_have_text(title)


def numbers(texts):
    return [float(text.replace("−", "-")) for text in texts]


def go_back(page):
    """Playwright's own waits for a load, which a page that was kept alive does not have."""
    page.evaluate("setTimeout(() => history.back())")


def hold(page, pattern):
    """Holds up the next such request. What it gives waits for that, and returns its route."""
    held = []
    page.route(pattern, lambda route: held.append(route), times=1)
    return lambda: until(lambda: page.evaluate("true") and held, pattern)[0]  # Handlers run within a call.


def more(page, name):
    page.get_by_text("More", exact=True).click()
    page.locator("#more").get_by_text(name).click()


def shown_batch(page, server):
    """The batch whose page opens next, once it is done."""
    page.wait_for_url("**/batches/*")
    return server.http.get(f"/v1/batches/{_id_in(page.url)}", params={"wait": PATIENCE}).json()


def shown_job(page):
    """The job whose page opens next."""
    page.wait_for_url("**/jobs/*")
    return {"id": _id_in(page.url)}


def _id_in(url):
    return urlsplit(url).path.rpartition("/")[2]
