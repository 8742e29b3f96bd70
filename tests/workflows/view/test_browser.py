"""The command in a process of its own, and its page in Chromium."""

import io
import json
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

from tests.reports.conftest import QUIET
from tests.reports.recordings import MARKUP

pytestmark = pytest.mark.slow
pytest.importorskip("viser")
playwright = pytest.importorskip("playwright.sync_api")

PATIENCE = 120  # s, for WebGL without a graphics card


@contextmanager
def serving(source):
    """What the command printed. Ctrl-C must end it without another word."""
    line = [sys.executable, "-c", "from garagelab.cli.main import main; main()", "view", str(source)]
    process = subprocess.Popen(
        [*line, "--port", "0", "--no-open", "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs ignore it
    )
    try:
        yield json.loads(process.stdout.readline())
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=PATIENCE) == ("", "Lighting the garage...\n")
        assert process.returncode == 0
    finally:
        process.kill()


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("no chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=[*QUIET, "--enable-unsafe-swiftshader"]
        )
        page = browser.new_page(viewport={"width": 900, "height": 520})
        page.set_default_timeout(1000 * PATIENCE)
        yield page
        browser.close()


def picture_in_which(page, holds):
    """The scene as red, green and blue, once it passes a check."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        shot = page.screenshot(clip={"x": 0, "y": 0, "width": 570, "height": 520})
        if holds(picture := np.array(Image.open(io.BytesIO(shot)).convert("RGB"), int).transpose(2, 0, 1)):
            return picture
        page.wait_for_timeout(500)
    pytest.fail("the page never drew it")


def band_pixels(picture):
    """Of the blue band round walls and pillars."""
    red, green, blue = picture
    return ((blue > red + 50) & (green > red + 25)).sum()


def car_column(picture):
    """The middle of the orange that is too thick to be the path."""
    red, green, blue = picture
    columns = np.flatnonzero(((red > green + 50) & (green > blue + 30)).sum(axis=0) > 8)
    return np.median(columns) if len(columns) > 15 else np.nan


def test_the_page_draws_the_garage_and_the_slider_moves_the_car_with_nothing_from_elsewhere(page, crash):
    addresses, errors = [], []
    page.on("request", lambda request: addresses.append(request.url))
    page.on("websocket", lambda socket: addresses.append(socket.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    with serving(crash) as answer:
        assert (answer["kind"], answer["outcome"]) == ("run", "collision")
        page.goto(answer["url"])
        page.add_style_tag(content=".mantine-Notification-root { display: none }")  # of software WebGL
        page.get_by_text(f"Contact with =a/b,{MARKUP}").wait_for()
        assert page.get_by_text(f"hall{MARKUP}").count() == 1
        assert page.locator(".made, .tabler-icon-share").count() == 0
        picture_in_which(page, lambda picture: band_pixels(picture) > 2000)

        page.get_by_role("button", name="Overview").click()
        before = picture_in_which(page, lambda picture: 40 < car_column(picture) < 150)
        slider = page.locator(".mantine-Slider-track").bounding_box()
        page.mouse.click(slider["x"] + 0.9 * slider["width"], slider["y"] + slider["height"] / 2)
        picture_in_which(page, lambda picture: car_column(picture) > car_column(before) + 70)

        page.get_by_role("button", name="Chase").click()
        picture_in_which(page, lambda picture: abs(car_column(picture) - 288) < 15)
        page.get_by_role("button", name="Play").click()
        page.get_by_role("button", name="Driver's seat").click()
        page.get_by_text("You ride in the car").wait_for()
        page.get_by_role("button", name="Go to the contact").click()
        page.get_by_text("to see the approach").wait_for()
        picture_in_which(page, lambda picture: 60 < abs(car_column(picture) - 288) < 250)
        assert errors == []
    fetched = [address.removeprefix("blob:") for address in addresses if not address.startswith("data:")]
    assert {urlsplit(address).netloc for address in fetched} == {f"127.0.0.1:{answer['port']}"}
