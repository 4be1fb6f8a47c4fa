"""Opening a page in a real Chromium, and noting what it asks for and complains of."""

import contextlib
import shutil
from types import SimpleNamespace

import pytest

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # A request for another host is still noted, but goes nowhere.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextlib.contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs Chromium on the PATH (Debian: apt install chromium)")
    playwright = pytest.importorskip("playwright.sync_api")
    with (
        playwright.sync_playwright() as driver,
        driver.chromium.launch(executable_path=program, args=QUIET) as browser,
    ):
        yield browser


@contextlib.contextmanager
def open_page(url, browser=None, width=1440):
    """Yield the `page`, with its `errors` and its `requests` other than for itself."""
    with contextlib.nullcontext(browser) if browser else chromium() as browser:
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.set_default_timeout(180_000)
        seen = SimpleNamespace(page=page, errors=[], requests=[])
        page.on("console", lambda said: said.type == "error" and seen.errors.append(said.text))
        page.on("pageerror", lambda error: seen.errors.append(str(error)))
        page.on("request", lambda asked: asked.url != url and seen.requests.append(asked.url))
        page.goto(url)
        yield seen
        page.close()
