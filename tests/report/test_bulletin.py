import base64
import re
from dataclasses import replace

import numpy as np
import pytest
from lxml import etree, html

from seiscore.event import StationMagnitude
from seiscore.network.inventory import Inventory
from seiscore.network.stations import Station
from seiscore.precursor.calendar import Calendar, find_zone
from seiscore.report.bulletin import period_report
from seiscore.report.document import Document, Picture, Section, Table
from seiscore.report.event_report import event_report
from seiscore.report.period import Period, describe_duration
from seiscore.report.surroundings import Surroundings
from seiscore.store.catalog.query import EventQuery
from seiscore.store.folder import DataFolder
from seiscore.times import HOUR_NS, MINUTE_NS, SECOND_NS, parse_time
from seiscore.waveform import Block
from tests.report.helpers import HOSTILE, arrival, artists, drawn, fill, gutenberg_richter, quake

UTC = Surroundings()
DAY = Period.named("2024-03-31", "day", UTC.calendar)


def report(path, period=DAY, surroundings=UTC, query=None):
    with DataFolder(path) as folder:
        return period_report(folder, period, surroundings, query)


def plots(document):
    return [part.plot for section in document.sections for part in section.parts if isinstance(part, Picture)]


@pytest.mark.parametrize("report_format", ["text", "html"])
def test_an_empty_period_says_so(tmp_path, report_format):
    page = report(fill(tmp_path, [quake("2024-04-01")])).render(report_format)
    assert "No events were recorded in this period." in page
    assert "31 March 2024" in page


def test_a_local_day_of_23_hours_holds_its_own_events(tmp_path):
    rome = Surroundings(calendar=Calendar(find_zone("Europe/Rome")))
    fill(
        tmp_path, map(quake, ["2024-03-30T22:59", "2024-03-30T23:00", "2024-03-31T21:59", "2024-03-31T22:00"])
    )
    text = report(tmp_path, Period.named("2024-03-31", "day", rome.calendar), rome).render("text")
    assert re.findall(r"(?m)^2024\S+ \d\d:\d\d", text) == ["2024-03-31 00:00", "2024-03-31 23:59"]


def test_the_summary_counts_kinds_and_keeps_blasts_and_distant_events_out_of_the_largest(tmp_path):
    far = {
        "kind": "distant",
        "latitude": None,
        "longitude": None,
        "depth_km": None,
        "back_azimuth_deg": 271.0,
    }
    wide = {"latitude": -45.12345, "longitude": -178.5, "depth_km": 123.4, "horizontal_error_km": 250.0}
    events = [
        quake(
            "2024-03-31T01:00", magnitude=2.26, kind="regional", depth_fixed=True, review="confirmed", **wide
        ),
        quake("2024-03-31T02:00", magnitude=3.0, cause="blast"),
        quake("2024-03-31T03:00", magnitude=6.0, **far),
        quake("2024-03-31T04:00", magnitude=5.0, review="rejected"),
        quake("2024-03-31T05:00", magnitude=None, depth_km=None),
    ]
    document = report(fill(tmp_path, events))
    text = document.render("text")
    assert "4: 2 local, 1 regional, 1 distant" in text
    assert re.search(r"Largest +ML 2.3 at 2024-03-31 01:00:00, 45.123\d S, 178.5000 W", text)
    assert "from azimuth 271 deg" in text
    assert text.isascii() and max(map(len, text.splitlines())) <= 80
    assert document.render("html").count("<img") == 3


def test_a_filtered_report_says_what_it_leaves_out(tmp_path):
    text = report(fill(tmp_path, [quake("2024-03-31")]), query=EventQuery(min_magnitude=2)).render("text")
    assert "No events were recorded in this period with magnitude from 2." in text


def test_a_busy_year_lists_and_counts_every_event_and_gives_the_b_value(tmp_path):
    year = Period.named("2024", "year", UTC.calendar)
    events = [
        quake(year.start_ns + n * 7 * HOUR_NS, magnitude=m)
        for n, m in enumerate(gutenberg_richter(4000, 1.0))
    ]
    document = report(fill(tmp_path, events), year)
    page = html.fromstring(document.render("html", pictures=False))
    assert re.findall(r"2024\d{4}T\S+", "\n".join(page.xpath("//details/pre/text()"))) == [
        event.id for event in events
    ]
    b, error = map(float, re.search(r"b-value(\S+) \+/- (\S+),", page.text_content()).groups())
    assert abs(b - 1) < 2 * error < 0.12
    counts = drawn(plots(document)[2]).axes[0].patches[0].get_data().values
    assert (len(counts), counts.sum(), counts[0]) == (366, len(events), 4)


def test_availability_counts_gaps_dead_channels_and_silent_stations(tmp_path):
    def hours(channel, first, count):
        return Block(channel, DAY.start_ns + first * HOUR_NS, 1 / 60, np.zeros(60 * count, np.int32))

    blocks = [
        hours("XX.A..UHZ", -5, 40),
        hours("XX.A..UHN", 0, 12),
        hours("XX.B..UHZ", 0, 6),
        hours("XX.B..UHZ", 12, 12),
    ]
    stations = [Station("XX", code, 46, 8) for code in "ABC"] + [Station("XX", "GONE", 46, 8, end_ns=0)]
    document = report(fill(tmp_path, [], blocks), surroundings=Surroundings(inventory=Inventory(stations)))
    assert [line.split() for line in document.render("text").splitlines()[-3:]] == [
        ["XX.A", "2", "75.0%", "0", "-"],
        ["XX.B", "1", "75.0%", "1", "6", "h"],
        ["XX.C", "0", "0.0%", "1", "1", "d"],
    ]
    assert [label.get_text() for label in drawn(plots(document)[0]).axes[0].get_yticklabels()] == [
        "XX.A",
        "XX.B",
        "XX.C",
    ]


def test_hostile_names_stay_text_and_the_page_needs_no_other_file(tmp_path):
    event = quake(
        "2024-03-31", id=HOSTILE, magnitude_type=HOSTILE, comment=HOSTILE + "\x1b[2J", author=HOSTILE
    )
    magnitudes = (StationMagnitude(HOSTILE, HOSTILE, 1.0, 1.0, 0),)
    event = replace(event, arrivals=(arrival(event, HOSTILE, "P", 2),), station_magnitudes=magnitudes)
    hostile = Surroundings(HOSTILE)
    with DataFolder(fill(tmp_path, [event])) as folder:
        documents = [period_report(folder, DAY, hostile), event_report(folder, event, hostile)]
    for document in documents:
        page = html.fromstring(document.render("html"))
        assert not page.xpath("//script | //link | //*[@href]")
        assert page.text_content().count(HOSTILE) >= 4
        for source in page.xpath("//@src"):
            picture = etree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")))
            assert not picture.xpath("//*[local-name() = 'script']")
        assert "\x1b" not in document.render("text")


def test_the_record_section_shows_the_picks_on_their_onsets_nearest_station_first(tmp_path):
    event = quake("2024-03-31T12:00")
    onsets = {"FAR": (5.0, 30.0), "NEAR": (2.0, 12.0)}
    arrivals = [arrival(event, code, "P", after_s, km, 90.0) for code, (after_s, km) in onsets.items()]
    seconds = np.arange(-60, 60, 0.01)
    blocks = [
        Block(
            f"XX.{code}..HHZ",
            event.time_ns - MINUTE_NS,
            100.0,
            5e6 + 900 * np.sin(60 * (seconds - at)) * (seconds > at),
        )
        for code, (at, _) in onsets.items()
    ]
    event = replace(event, arrivals=tuple(arrivals))
    with DataFolder(tmp_path, write=True) as folder:  # only the event's own file has the samples
        folder.keep_waveforms(folder.catalog.add(event), blocks)
        figure = drawn(plots(event_report(folder, event, UTC))[1])
    axes = figure.axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["XX.NEAR  12.0 km", "XX.FAR  30.0 km"]
    assert [line.get_xdata()[0] for line in artists(figure, "pick")] == [2.0, 5.0]
    traces = [line.get_xydata() for line in axes.lines if line.get_gid() is None]
    starts = [xy[np.abs(xy[:, 1] - row) > 0.05][0, 0] for row, xy in enumerate(traces)]
    assert starts == pytest.approx([2.0, 5.0], abs=0.03)


def test_hostile_text_stays_text_in_a_folded_table():
    table = Table(["Id"], "l", [["</pre>" + HOSTILE]], folded_under=HOSTILE)
    page = html.fromstring(Document("", "", [Section("Events", [table])]).render("html"))
    assert page.xpath("//details//text()") == [HOSTILE, "Id\n</pre>" + HOSTILE]


def test_periods_and_durations_are_spelled_for_people():
    assert Period.named("2024-12", "month", UTC.calendar).end_ns == parse_time("2025-01-01")
    assert [describe_duration(s) for s in (0.25, 59.6, 3 * 3600 + 1230, 86_405)] == [
        "0.25 s",
        "1 min",
        "3 h 20 min",
        "1 d",
    ]
    assert Period.between(0, 90 * SECOND_NS, UTC.calendar).name == "1970-01-01 00:00 to 00:01"
