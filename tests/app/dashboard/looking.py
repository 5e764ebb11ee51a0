"""Ways to look at a page."""

from pathlib import Path

from axe_playwright_python.sync_playwright import Axe

# Colours fade from one theme to the other, and have less contrast on the way. Inherited ones fade in turn.
SETTLE = """async () => {
  const frame = () => new Promise(requestAnimationFrame);
  const fading = () => document.getAnimations().some((animation) => animation instanceof CSSTransition);
  do {
    await frame();
    await frame();
  } while (fading());
}"""


def assert_accessible(page):
    """No serious finding of axe, in the light on a laptop and in the dark on a phone. Nor sideways scroll."""
    for scheme, width in (("dark", 375), ("light", 1280)):
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate(SETTLE)
        findings = Axe().run(page).response["violations"]
        serious = [
            (finding["id"], [(node["html"], node["failureSummary"]) for node in finding["nodes"][:3]])
            for finding in findings
            if finding["impact"] in ("serious", "critical")
        ]
        assert serious == [], (scheme, serious)
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def download(page, name):
    """The file's name and its bytes, from the menu of a job."""
    page.get_by_text("Download", exact=True).click()
    with page.expect_download() as started:
        page.locator("#downloads").get_by_role("link", name=name).click()
    return started.value.suggested_filename, Path(started.value.path()).read_bytes()


def cells(row):
    return [text.strip() for text in row.locator("td").all_inner_texts()]


def shown_job(page):
    """The job whose page opens next."""
    page.wait_for_url("**/jobs/*")
    return {"id": page.url.rpartition("/")[2]}
