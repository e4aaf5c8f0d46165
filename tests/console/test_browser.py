"""The console in Chromium, against a real hub."""

import io
import re

import obspy
import pytest
from playwright.sync_api import expect

from seiscore.times import SECOND_NS, format_time, parse_time
from tests.console.helpers import MARKUP, MISSED, Observatory, add_users, window
from tests.hub.helpers import STATIONS, HubProcess
from tests.serve.helpers import PASSWORD
from tests.sources.live_helpers import free_port
from tests.station.helpers import StationProcess

DRAWN = re.compile(r"[1-9]\d*")
LAST_TO_LOAD = {
    "overview": ".events tbody tr",
    "waveforms?mode=archive": ".panel[data-traces='6']",
    "waveforms?mode=day": ".drum[data-drawn^='XX.S01']",
    "review": ".close[data-traces='3']",
    "stations": ".chart canvas",
    "precursors": ".excursions td",
    "data": ".days i",
}


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    with Observatory(tmp_path_factory.mktemp("site")) as hub:
        yield hub


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def spot(page, panel, label, time_ns):
    """Where a time is drawn in the row that has a label."""
    node = page.locator(f".panel.{panel}")
    expect(node).to_have_attribute("data-traces", DRAWN)
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    start_s, end_s = (float(node.get_attribute(f"data-{edge}")) for edge in ("start", "end"))
    box = node.locator(".row", has_text=label).bounding_box()
    return box["x"] + box["width"] * (time_ns / 1e9 - start_s) / (end_s - start_s), box["y"] + box[
        "height"
    ] / 2


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def newest(page, hub, event_id):
    return page.request.get(f"{hub.url}api/1/event?id={event_id}").json()["event"]


def nearest_p(event):
    return min((one for one in event.arrivals if one.pick.phase == "P"), key=lambda one: one.distance_km).pick


def test_an_earthquake_appears_live_and_the_pages_recover_from_a_lost_connection(tmp_path, visit):
    with Observatory(tmp_path) as hub:
        hub.play(60)
        page = visit(hub, excused=["net::ERR_"])
        traces = visit(hub, "waveforms?seconds=600", excused=["net::ERR_"])
        page.evaluate("window.sameLoad = true")
        expect(page.locator(".events tbody tr")).to_have_count(MISSED)
        expect(traces.locator(".panel")).to_have_attribute("data-traces", "6")
        swing = traces.locator(".row > .soft").first
        before = swing.inner_text()

        hub.play(80)
        expect(page.locator(".chips .triggered").first).to_be_visible()
        expect(page.locator(".events tbody tr").first).to_contain_text("preliminary")
        hub.play(180)
        true = hub.simulation.events[-1]
        expect(page.locator(".events tbody tr")).to_have_count(MISSED + 1)
        expect(page.locator(".events tbody tr").first).to_contain_text(re.compile(r"ML 2\.[3-7].*automatic"))
        assert abs(parse_time(page.locator(".events tbody a").first.inner_text()) - true.time_ns) <= SECOND_NS
        expect(swing).not_to_have_text(before)  # it is the largest so far

        hub.kill()
        expect(page.locator("#lost")).to_contain_text("has not answered")
        expect(traces.locator(".panel .state")).to_contain_text("have stopped")
        page.get_by_role("link", name="Data", exact=True).click()
        expect(page.locator(".holdings")).to_contain_text("The hub does not answer")
        hub.start()
        expect(page.locator("#lost")).to_be_hidden()
        expect(page.locator(".holdings")).to_contain_text("XX.S06..HHZ")
        expect(traces.locator(".panel .state")).to_be_hidden()
        assert page.evaluate("window.sameLoad")


def test_an_analyst_moves_a_pick_and_the_event_service_gives_the_reviewed_origin(hub, visit):
    event = hub.stored[0]
    pick, page = nearest_p(event), visit(hub, f"review?id={event.id}")
    expect(button(page, "Confirm")).to_be_disabled()
    button(page, "Log in").click()
    page.get_by_label("Name").fill("analyst")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(button(page, "Confirm")).to_be_enabled()

    late_ns = pick.time_ns + SECOND_NS // 10
    drag(page, *(spot(page, "close", pick.channel, time_ns) for time_ns in (pick.time_ns, late_ns)))
    expect(page.locator(".picks .chosen .residual")).to_have_text("–")
    button(page, "Relocate").click()
    expect(page.locator(".picks .chosen .residual")).to_have_text(re.compile(r"^0\.\d{3}$"))
    shown = page.locator(".solution dl").inner_text()
    assert re.search(r"°E \d+ m [NESW]", shown) and re.search(r"RMS\s+[\d.]+ s was", shown)
    page.get_by_label("Comment").fill(MARKUP)
    button(page, "Confirm").click()
    expect(page.locator(".revisions tbody tr").first).to_contain_text(re.compile("2analyst.*confirmed"))
    expect(page.locator(".revisions .remark")).to_have_text(MARKUP)

    answer = page.request.get(f"{hub.url}fdsnws/event/1/query?eventid={event.id}&includearrivals=true")
    (reviewed,) = obspy.read_events(io.BytesIO(answer.body()))
    origin = reviewed.preferred_origin()
    assert origin.evaluation_mode == "manual"
    assert (origin.latitude, origin.longitude) != (event.latitude, event.longitude)
    assert f"{origin.latitude:.4f}°N {origin.longitude:.4f}°E" in shown
    (moved,) = (one for one in reviewed.picks if one.evaluation_mode == "manual")
    assert moved.waveform_id.id == pick.channel and abs(moved.time.ns - late_ns) < SECOND_NS // 100

    waiting = page.request.get(f"{hub.url}api/1/events?review=automatic&order=time").json()["events"][0]
    page.keyboard.press("n")
    expect(page).to_have_url(re.compile(f"id={waiting['id']}$"))


def test_a_reader_may_try_things_with_the_keys_but_cannot_save(hub, visit):
    event = hub.stored[1]
    pick, page = nearest_p(event), visit(hub, f"review?id={event.id}", "reader")
    time, weight, polarity = (
        page.get_by_label(f"{what} of P at {pick.station}") for what in ("Time", "Weight", "Polarity")
    )
    places = [
        spot(page, "close", pick.channel, pick.time_ns + tenths * SECOND_NS // 10) for tenths in (-3, 15)
    ]
    for key in ("Shift+ArrowRight", "2", "x"):
        page.keyboard.press(key)
    assert abs(parse_time(f"{format_time(pick.time_ns)[:11]}{time.input_value()}") - pick.time_ns - 1e8) < 1e6
    assert (weight.input_value(), polarity.input_value()) == ("0.5", "")
    page.keyboard.press("Delete")
    expect(time).to_have_count(0)
    for _ in range(3):
        page.keyboard.press("Control+z")
    assert (weight.input_value(), polarity.input_value()) == ("1", pick.polarity or "")

    page.keyboard.press("f")
    drag(page, *places)
    expect(page.locator(".spectrum")).to_contain_text(f"{pick.channel}, 1.8")
    page.keyboard.press("a")
    drag(page, *places)
    expect(page.locator(".amplitudes tr", has_text=pick.channel)).to_contain_text(re.compile(r"ML \d\.\d\d"))

    page.keyboard.press("Shift+C")
    expect(page.locator("#toasts")).to_contain_text("Only an analyst")
    expect(button(page, "Confirm")).to_be_disabled()
    body = {"id": event.id, "revision": 1}
    assert (
        page.request.post(f"{hub.url}api/1/event", data=body, headers={"X-Requested-With": "x"}).status == 403
    )
    assert newest(page, hub, event.id)["revision"] == 1


def test_of_two_who_save_the_same_event_the_second_is_told_and_loses_nothing(hub, visit):
    event = hub.stored[2]
    first, second = (visit(hub, f"review?id={event.id}", user, ["409"]) for user in ("analyst", "admin"))
    pick = nearest_p(event)
    typed = format_time(pick.time_ns + SECOND_NS // 20, 2)
    second.get_by_label(f"Time of P at {pick.station}").fill(typed[11:-1])
    second.keyboard.press("Enter")
    button(first, "Blast").click()
    expect(first.locator(".revisions tbody tr")).to_have_count(2)
    button(second, "Confirm").click()
    expect(second.locator(".notice")).to_contain_text(re.compile("Analyst has saved revision 2 .* not saved"))
    assert newest(second, hub, event.id)["cause"] == "blast"

    button(second, "Load it, with my readings on top").click()
    expect(second.locator(".revisions tbody tr")).to_have_count(2)
    button(second, "Confirm").click()
    expect(first.locator(".notice")).to_contain_text("Admin has saved revision 3")
    saved = newest(second, hub, event.id)
    assert [parse_time(one["time"]) for one in saved["picks"] if one["manual"]] == [parse_time(typed)]


def test_an_event_is_made_from_a_stretch_that_the_detector_missed(hub, visit):
    true = hub.simulation.events[MISSED]
    page = visit(
        hub, f"waveforms?{window(true.time_ns - SECOND_NS, true.time_ns + 9 * SECOND_NS)}", "analyst"
    )
    button(page, "Make an event").click()
    for pick in (arrival.pick for arrival in true.arrivals[:8]):
        page.mouse.move(*spot(page, "section", pick.station, pick.time_ns))
        page.keyboard.press(pick.phase.lower())
    page.keyboard.press("Shift+C")
    expect(page.locator(".revisions tbody tr")).to_contain_text("1analyst")
    made = newest(page, hub, page.url.partition("id=")[2])
    assert (made["latitude"], made["longitude"]) == pytest.approx((true.latitude, true.longitude), abs=0.005)
    assert made["magnitude"] == pytest.approx(true.magnitude, abs=0.3)


@pytest.mark.parametrize(("width", "scheme"), [(1366, "dark"), (375, "light")])
def test_every_page_loads_fits_the_screen_and_shows_markup_as_text(hub, visit, width, scheme):
    page = visit(hub, user="admin", width=width, scheme=scheme)
    for place, last in LAST_TO_LOAD.items():
        page.goto(f"{hub.url}#/{place}")
        expect(page.locator(last).first).to_be_visible()
        expect(page.locator("main .state:visible", has_text="Loading")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= width, place
        assert not page.locator("main img, main .fault").count(), place
        if place in ("stations", "precursors"):
            expect(page.locator("main")).to_contain_text(MARKUP)
    assert page.evaluate("document.documentElement.dataset.theme") == scheme


def test_zooming_ends_at_single_samples(hub, visit):
    start_ns = hub.stored[0].time_ns
    page = visit(hub, f"waveforms?channels=XX.S01..HHZ&{window(start_ns, start_ns + 100 * SECOND_NS)}")
    expect(page.locator(".panel")).to_have_attribute("data-traces", "1")
    with page.expect_response(
        lambda answer: "waveforms?" in answer.url and len(answer.body()) < 500
    ) as fetched:
        for _ in range(10):
            page.keyboard.press("+")
    (run,) = fetched.value.json()["traces"][0]["runs"]
    assert run["step_s"] == 0.01 and 10 <= len(run["samples"]) <= 50


def test_an_admin_commands_a_real_station(tmp_path, visit):
    with StationProcess(tmp_path / "a") as station:
        port, line = free_port(), f'station = "XX.A"\nurl = "{station.url}"\nkey_file = "a/key"'
        (tmp_path / "stations.csv").write_text(STATIONS)
        config = f'stations = "stations.csv"\n[[polling.station]]\n{line}\n[serve]\nhttp = "{port}"'
        with HubProcess(tmp_path, config) as hub:
            hub.url = f"http://127.0.0.1:{port}/"
            hub.until(lambda status: all(word in str(status["services"]) for word in (hub.url[:-1], "XX.A")))
            add_users(hub.data)
            page = visit(hub, "stations?station=XX.A", "admin")
            page.get_by_label("Command", exact=True).select_option("stop")
            button(page, "Send").click()
            expect(page.locator(".reply")).to_contain_text("Streamingno")
            assert not station.until(lambda status: True).streaming
            page.goto("about:blank")


def test_an_order_and_an_export_are_downloaded(hub, visit):
    page, start_ns = visit(hub, "data", "reader"), hub.stored[0].time_ns // SECOND_NS * SECOND_NS
    page.get_by_label("Channels", exact=True).fill("XX.S02..HHZ")
    page.get_by_label("Start, UTC").fill(format_time(start_ns, 0))
    page.get_by_label("End, UTC").fill(format_time(start_ns + 20 * SECOND_NS, 0))
    button(page, "Order").click()
    with page.expect_download() as ordered:
        page.locator(".orders a").click()
    (trace,) = obspy.read(ordered.value.path())
    assert (trace.id, trace.stats.starttime.ns, trace.stats.npts) == ("XX.S02..HHZ", start_ns, 2000)

    page.get_by_label("Export's format").select_option("csv")
    with page.expect_download() as exported:
        page.get_by_role("link", name="Download the events").click()
    assert all(event.id in exported.value.path().read_text() for event in hub.stored)
    page.get_by_label("Bulletin's format").select_option("text")
    bulletin = page.request.get(
        hub.url + page.get_by_role("link", name="Open the bulletin").get_attribute("href")
    )
    assert "Station availability" in bulletin.text()
