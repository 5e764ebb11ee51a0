"""One real Chromium for all these tests. Every page is watched for console errors and for other hosts."""

import os
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.servers import PATIENCE

# The first has no window of its own to draw, which takes the others two seconds of CPU for each test.
PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="package")
def browser():
    """Not for the session: while Playwright runs, no other test could start an event loop."""
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, PROGRAMS)), None)
    if not program:
        stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        stop("The dashboard's tests need Chromium: install it, or set CHROMIUM to its path.")
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--no-proxy-server", "--enable-bfcache"]
        unlike_a_users = ["--disable-back-forward-cache"]
        yield playwright.chromium.launch(
            executable_path=program, args=flags, ignore_default_args=unlike_a_users
        )


@pytest.fixture
def expected_errors():
    """Chromium logs every refused request. A test that causes some lists a part of each message here."""
    return []


@pytest.fixture
def page(browser, expected_errors):
    """Ask for it after a server of the test's own, so that it closes first and never finds that gone."""
    context = browser.new_context(viewport={"width": 1280, "height": 800})
    context.set_default_timeout(PATIENCE * 1000)
    page = context.new_page()
    errors, hosts = [], set()
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("dialog", lambda dialog: (errors.append(f"A script opened {dialog.message}"), dialog.dismiss()))
    page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
    yield page
    context.close()
    assert [error for error in errors if not any(part in error for part in expected_errors)] == []
    assert len(hosts - {""}) == 1, hosts
