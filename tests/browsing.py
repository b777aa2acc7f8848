"""Headless Chromium for the tests of the report and the page."""

import shutil
from contextlib import contextmanager

import pytest

PATIENCE = 180_000  # milliseconds: the first answer may wait for an engine to compile
HOSTILE = '</script><img src=x onerror="window.broken=1"><b>$x^$ %{y} & =1+1'


@contextmanager
def chromium():
    api = pytest.importorskip("playwright.sync_api", reason="needs Playwright: pip install playwright")
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        pytest.skip("needs Chromium on PATH: apt-get install chromium")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)


@contextmanager
def visiting(browser, address, width=1280):
    """The page at `address`, with the `requests` that it makes. Any error in its console fails the test."""
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.set_default_timeout(PATIENCE)
    page.requests, errors = [], []
    page.on("request", lambda request: page.requests.append(request.url))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    try:
        page.goto(address)
        yield page
    finally:
        page.close()
    assert errors == []


def curves(page):
    """The values of the first chart's lines, in their order."""
    return page.evaluate("document.querySelector('.plot').data.filter((t) => t.text).map((t) => t.y)")


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")
