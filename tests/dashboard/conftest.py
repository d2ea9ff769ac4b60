"""A real browser, which fails the test on any error in its console or any request to another host."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.processes import PATIENCE

NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")  # the quickest first
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    # Each new window would start three more processes, which take longer than most tests do.
    "--disable-features=SpareRendererForSitePerProcess,WebUIOmniboxPopup,WebUIOmniboxAimPopup",
]


# Not for the whole session: while Playwright runs, no other test could start an event loop.
@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("SPECTREC_TEST_BROWSER") or next(filter(None, map(shutil.which, NAMES)), None)
    if not path:
        pytest.skip(
            "the dashboard is not tested in a browser: install Chromium, or set SPECTREC_TEST_BROWSER"
        )
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def refusals():
    """The statuses that a test provokes. The console reports each refused request, maybe after the test."""
    return set()


@pytest.fixture
def page(browser, refusals):
    """A test with a server of its own must close the page first, or a request under way would fail."""
    with browser.new_context(reduced_motion="reduce") as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE * 1000)
        requested, complaints = [], []
        page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requested.append(request.url))
        yield page
    assert [text for text in complaints if not any(status in text for status in refusals)] == []
    assert [url for url in requested if not url.startswith(("http://127.0.0.1:", "data:", "blob:"))] == []
