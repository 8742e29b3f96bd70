import shutil

import pytest
from playwright.sync_api import sync_playwright

from garagelab.reports import pictures
from garagelab.reports.run_report import run_report
from tests.reports.recordings import Talkative, hall, record

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]


@pytest.fixture(scope="package", autouse=True)
def small_pictures():
    """The real camera, with a hundredth of the pixels."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_LENS", "_COVER_LENS"):
            patch.setattr(
                pictures, name, getattr(pictures, name).model_copy(update={"width": 64, "height": 36})
            )
        yield


@pytest.fixture(scope="package")
def recording():
    return record(hall(), Talkative())


@pytest.fixture(scope="package")
def report(recording, small_pictures):
    return run_report(recording)


@pytest.fixture(scope="package")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Open a page from a file. The test fails if it logs an error or asks for anything else."""
    pages, problems = [], []

    def show(html, address="", width=1280, **options):
        file = tmp_path / f"report-{len(pages)}.html"
        file.write_text(html, encoding="utf-8")
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        pages.append(page)
        own = (file.as_uri(), "data:")
        page.on("request", lambda request: request.url.startswith(own) or problems.append(request.url))
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error))
        page.goto(file.as_uri() + address)
        if page.locator("canvas").count():
            page.wait_for_selector("[data-ready]")
        return page

    yield show
    for page in pages:
        page.close()
    assert not problems
