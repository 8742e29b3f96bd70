"""The run report, in a real browser."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from garagelab.agents.bdi_driver import load_agent
from garagelab.reports import replay
from garagelab.reports.run_report import run_report
from garagelab.world.garage.actors import Actor
from tests.aisle import aisle, scenario
from tests.platform.ranging.ground import filmed, recorded
from tests.reports.recordings import MARKUP, Silent, Talkative, Wary, hall, record

PIXELS = """canvas => new Promise(done => requestAnimationFrame(() => done(canvas.toDataURL())))"""
COUNT = """(canvas, [red, green, blue]) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const matches = (v, i) => i % 4 == 0 && v == red && data[i + 1] == green && data[i + 2] == blue;
    return data.filter(matches).length;
}"""
# In the view of the whole hall, which is 50.4 by 20.4 m and lies below 50 pixels of headroom.
BRIGHTNESS = """(canvas, [x, y]) => {
    const scale = 0.95 * Math.min(canvas.width / 51.4, (canvas.height - 50) / 21.4);
    const place = [canvas.width / 2 + (x - 25) * scale, canvas.height / 2 + 25 - (y - 10) * scale];
    return canvas.getContext("2d").getImageData(...place, 1, 1).data[1];
}"""
CAR, CONTACT = [0xF2, 0x76, 0x1C], [0xFF, 0x47, 0x57]


def pixels(page):
    return page.locator("canvas").evaluate(PIXELS)


def count(page, colour):
    return page.locator("canvas").evaluate(COUNT, colour)


def test_play_advances_to_the_end_and_stops(show, report):
    page = show(report)
    start = pixels(page)
    page.select_option("#rate", "16")
    page.click("#watch")
    expect(page.locator("#clock")).to_have_text("0:10.0", timeout=30_000)
    expect(page.locator("#play")).to_have_text("Play")
    assert pixels(page) != start


def test_scrubbing_changes_the_picture_and_the_mind(show, report):
    page = show(report)
    mind = page.locator("#doing, #beliefs, #plans [aria-current]")
    start = pixels(page)
    assert mind.all_text_contents() == ["Drive", "May go", "0:00.0Go"]
    page.fill("#scrub", "60")
    assert mind.all_text_contents() == ["Wait", "Must wait", "0:04.0Halt"]
    assert page.text_content("#speed") == "0.0 mph · 0.00 m/s · signalling"
    assert pixels(page) != start
    page.fill("#scrub", "39")
    assert mind.all_text_contents() == ["Drive", "May go", "0:00.0Go"]
    assert page.text_content("#speed") == "4.5 mph · 2.00 m/s"


@pytest.fixture(scope="module")
def wary_report():
    return run_report(record(hall(), Wary()))


def test_risk_and_safe_speed_are_charted_and_read_out(show, wary_report):
    page = show(wary_report, "#t=2.5")
    readings = page.locator(".key li")
    expected = ["driven4.5 mph", "safe speed4.7 mph", "going on0%", "stopping1%", "swerving–"]
    assert readings.all_text_contents() == expected
    boxes = page.locator(".curve .line").evaluate_all(
        "lines => lines.map(line => line.getBBox()).map(box => [box.x, box.width, Math.round(box.height)])"
    )
    assert boxes[1:] == [[20, 10, 0], [0, 100, 78], [0, 100, 0], [50, 9, 0]]  # 0.9 of 1.16 is 78%
    page.click(".risk .plot")
    expect(page.locator("#clock")).to_have_text("0:05.0")
    expected = ["driven0.0 mph", "safe speed–", "going on90%", "stopping1%", "swerving20%"]
    assert readings.all_text_contents() == expected


def test_a_driver_that_gives_no_risk_has_no_risk_chart(show, report):
    page = show(report)
    assert page.locator(".curve h3").all_text_contents() == ["Speed"]
    assert page.locator(".curve .line").count() == 1


def test_a_stop_is_listed_and_leads_to_its_reason(show, report):
    page = show(report)
    assert page.text_content("#reason") == ""
    assert page.inner_text("#stops a").splitlines() == ["0:04.0", "2.4 s", "Must wait", "1.9 m from near"]
    for link in ("#stops a", ".halts i"):
        page.fill("#scrub", "0")
        expect(page.locator("#stops .now")).to_have_count(0)
        page.click(link)
        expect(page.locator("#clock")).to_have_text("0:04.0")
        expect(page.locator("#reason")).to_have_text("Must wait")
        expect(page.locator("#reason")).to_be_in_viewport()
        expect(page.locator("#stops .now")).to_have_count(1)


def test_of_many_beliefs_those_that_matter_come_first(show, wary_report):
    page = show(wary_report, "#t=6")
    assert page.locator("#beliefs li").all_text_contents() == ["Must wait", "Notion 30", "Is awake"]
    assert page.locator("#beliefs .cause").all_text_contents() == ["Must wait"]
    rows = page.locator(".belief > span:visible")
    assert rows.count() == 8
    assert {"Must wait", "May go", "Is awake"} & set(rows.all_text_contents()) == {"Must wait", "May go"}
    page.click("#other-beliefs summary")
    assert rows.count() == 54


def test_what_a_pillar_hides_is_shaded_and_counted(show, report):
    page = show(report)
    page.click("#whole")
    pixels(page)
    behind, beside = (page.locator("canvas").evaluate(BRIGHTNESS, [x, 19]) for x in (6, 12))
    assert beside > 2 * behind
    assert page.text_content("#sight") == "1 in view · 1 hidden · 1 out of reach"
    page.fill("#scrub", "100")
    assert page.text_content("#sight") == "3 in view · 0 hidden · 0 out of reach"


def test_the_chart_the_log_the_pictures_the_keys_and_the_address_all_seek(show, report):
    page = show(report, "#t=2.3")
    clock = page.locator("#clock")
    expect(clock).to_have_text("0:02.3")
    page.click(".curve .plot")
    expect(clock).to_have_text("0:05.0")
    assert "--now: 50%" in page.get_attribute("#timeline", "style")
    page.click("#plans button >> nth=2")
    expect(clock).to_have_text("0:07.0")
    page.click(".story a:has-text('Choosing a bay') img")
    expect(clock).to_have_text("0:08.0")
    expect(page.locator("canvas")).to_be_in_viewport()
    for key in ("ArrowLeft", ","):
        page.keyboard.press(key)
    expect(clock).to_have_text("0:06.9")
    page.keyboard.press("Space")
    expect(clock).not_to_have_text("0:06.9")


def test_zoom_and_pan_move_the_view_and_follow_brings_it_back(show, report):
    page = show(report)
    area = count(page, CAR)
    page.click("#zoom-in")
    zoomed = pixels(page)
    assert count(page, CAR) > 1.5 * area
    page.drag_and_drop("canvas", "canvas", target_position={"x": 300, "y": 200})
    assert pixels(page) != zoomed
    expect(page.locator("#follow")).to_have_attribute("aria-pressed", "false")
    page.keyboard.press("f")
    expect(page.locator("#follow")).to_have_attribute("aria-pressed", "true")
    assert count(page, CAR) == pytest.approx(area, rel=0.1)


def test_markup_in_names_stays_text_and_fits_a_phone(show):
    recording = record(hall(suffix=MARKUP), Talkative(MARKUP), agent=MARKUP + "long" * 40)
    page = show(run_report(recording), "#t=9", width=360, device_scale_factor=3)
    assert page.locator(".made").count() == 0
    assert page.title() == f"Out of time · hall{MARKUP} · garagelab"
    assert page.text_content("#beliefs") == "May go" + MARKUP
    for part in (".facts", "#doing", "#plans", "#timeline", ".story", "#stops"):
        assert MARKUP in page.text_content(part)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("canvas").evaluate("canvas => canvas.width / canvas.clientWidth") == 3


def test_a_garage_far_from_the_origin_looks_the_same(show, report):
    near, far = show(report), show(run_report(record(hall(6e6, -4e7), Talkative())))
    assert count(far, CAR) == pytest.approx(count(near, CAR), rel=0.05)
    assert count(far, CAR) > 500
    assert far.text_content("#sight") == near.text_content("#sight")


def test_a_contact_is_marked_and_a_silent_driver_has_no_mind(show):
    oncoming = Actor(id="van", kind="vehicle", track=((0, 20, 10), (10, 19, 10)))
    scene = hall().model_copy(update={"actors": (oncoming,)})
    page = show(run_report(record(scene, Silent(pause=(99, 99)))))
    assert page.text_content("h1") == "Collision"
    expect(page.locator(".mind")).to_be_hidden()
    assert page.text_content("#sight").startswith("1 in view")
    assert count(page, CONTACT) == 0
    page.click(".story a >> nth=-1")
    assert count(page, CONTACT) > 50


def test_one_step_with_no_actors_and_no_readings_still_shows(show):
    recording = record(hall(seconds=0.1).model_copy(update={"actors": ()}), Talkative())
    first = recording.moments[0]
    blind = replace(first, frame=replace(first.frame, ranges=np.full(720, np.nan)))
    page = show(run_report(replace(recording, moments=[blind])))
    page.click("#play")
    expect(page.locator("#play")).to_have_text("Play")
    assert page.text_content("#clock") == "0:00.0"
    assert count(page, CAR) > 500


def test_a_run_with_too_many_scans_keeps_some_of_them(show, recording, report, monkeypatch):
    monkeypatch.setattr(replay, "_MOST_RANGES", 720 * 40)
    thinned = run_report(recording)
    assert len(thinned) < len(report)
    assert show(thinned, "#t=10").text_content("#sight").startswith("3 in view")


def test_the_address_follows_every_move(show, report):
    page = show(report)
    assert "#" not in page.url
    moves = [
        (lambda: page.click(".curve .plot"), "5"),
        (lambda: page.keyboard.press("ArrowRight"), "6"),
        (lambda: page.keyboard.press(","), "5.9"),
        (lambda: page.click("#plans button >> nth=2"), "7"),
        (lambda: page.click("#stops a"), "4"),
        (lambda: page.fill("#scrub", "99"), "9.9"),
        (lambda: page.click("#play"), "10"),
    ]
    for move, seconds in moves:
        move()
        page.wait_for_function("t => location.hash === `#t=${t}`", arg=seconds)
    page.evaluate(
        "for (let n = 0; n < 60; n++) document.getElementById('scrub').oninput({target: {value: n}})"
    )
    page.wait_for_function("location.hash === '#t=5.9'")


def test_a_link_may_give_the_time_as_the_page_shows_it_and_leads_to_the_player(show, report):
    page = show(report, "#t=0:06.5", width=390)
    expect(page.locator("#clock")).to_have_text("0:06.5")
    expect(page.locator("#clock")).to_be_in_viewport()
    expect(page.locator("canvas")).to_be_in_viewport(ratio=1)
    for time, shown in (("3s", "0:03.0"), ("soon", "0:03.0"), ("1:02", "0:10.0"), ("0:00:02", "0:02.0")):
        page.evaluate(
            "time => new Promise(done => { onhashchange = done; location.hash = `t=${time}`; })", time
        )
        expect(page.locator("#clock")).to_have_text(shown)


def test_it_does_not_open_on_what_valet_believes_before_its_first_check(show):
    page = show(run_report(record(scenario(aisle(2), ["A05"], time_limit=1), load_agent("valet"))))
    assert "The risk is not known" not in page.inner_text(".mind")
    assert page.locator(".risk data").all_text_contents() == ["0%"] * 3
    page.fill("#scrub", "0")
    assert page.text_content("#reason").startswith("Starting up")
    assert page.locator(".risk data").all_text_contents() == ["–"] * 3


def test_a_run_with_no_scanner_shows_its_rigs_echoes_and_returns(show, tmp_path):
    page = show(run_report(recorded(tmp_path)))
    legend = page.text_content(".legend")
    assert ("echo" in legend, "rig's LiDARs" in legend, "Out of sight" in legend) == (True, True, False)
    page.click("#follow")
    page.fill("#scrub", "1")
    pixels(page)
    assert count(page, [0x6B, 0xA8, 0xFF]) == 0  # the sensor that hears the wall is late
    page.fill("#scrub", "15")
    pixels(page)
    assert count(page, [0x6B, 0xA8, 0xFF]) > 10
    assert count(page, [0xF5, 0xEF, 0xC0]) > 10


def test_the_cameras_free_space_takes_the_place_of_the_scan(show):
    page = show(run_report(filmed()))
    assert "Cameras see free floor" in page.text_content(".legend")
    page.click("#follow")
    page.fill("#scrub", "5")
    pixels(page)
    for colour in ([0x7F, 0xF0, 0xFF], [0xFF, 0xF2, 0x3D], [0xFF, 0x9D, 0x6B]):  # the wall, paint, a kerb
        assert count(page, colour) > 10
