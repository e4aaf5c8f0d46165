"""The order in which polled stations are served, and what is remembered of it."""

import time
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.hub.services.polling.progress import Progress
from seiscore.hub.services.polling.queue import ManualCommand, PollQueue, Request
from seiscore.hub.services.polling.requests import ControlHandlers
from seiscore.hub.services.polling.service import event_window
from seiscore.hub.services.polling.settings import PolledStation, Settings
from seiscore.network.stations import Station
from seiscore.settings import from_table
from seiscore.station.protocol.by_hand import Instruction
from seiscore.times import SECOND_NS
from tests.station.protocol.test_protocol import Bench

CODES = ("XX.A", "XX.B")
MODEM = "serial:///dev/ttyS9"
SETTINGS = Settings(tuple(PolledStation(code, MODEM, dial="1") for code in CODES), give_up_s=100)


@pytest.fixture
def queue(tmp_path):
    return PollQueue(SETTINGS, tmp_path / "polling.json")


def window(key, priority, code="XX.A", end_s=60, asked_ns=None):
    return Request(code, key, priority, asked_ns or time.time_ns(), 0, end_s * SECOND_NS)


def test_events_go_first_then_staff_centres_others_and_the_schedule_also_after_a_restart(queue, tmp_path):
    for key, priority, code in (
        ("other", 3, "XX.A"),
        ("centre", 2, "XX.B"),
        ("staff", 1, "XX.A"),
        ("event", 0, "XX.B"),
    ):
        queue.request(window(key, priority, code))
    queue.save()
    queue, served = PollQueue(SETTINGS, tmp_path / "polling.json"), []
    queue.send(ManualCommand("XX.B", Instruction("status"), time.time_ns()))
    for _ in range(6):
        if isinstance(job := queue.next_job(CODES), ManualCommand):
            job.outcome.set_result({})
        else:
            queue.settle(job, complete=True)
        served.append(getattr(job, "key", "by hand"))
    assert served == ["event", "by hand", "staff", "centre", "other", ""]


def test_among_equals_the_station_on_the_line_goes_first_and_one_that_is_down_holds_nobody_up(queue):
    first, second = (queue.request(window("event", 0, code)) for code in CODES)
    assert (queue.next_job(CODES), queue.next_job(CODES, calling="XX.B")) == (first, second)
    queue.stations["XX.A"].call_at = time.monotonic() + 1000
    assert queue.next_job(CODES) is second


def test_a_revised_event_is_fetched_again_only_if_its_window_grows(queue):
    queue.settle(queue.request(window("event", 0)), complete=True)
    assert queue.request(window("event", 0, end_s=62)).state == "done"
    assert queue.request(window("event", 0, end_s=200)).state == "waiting"


def test_no_call_is_made_for_a_window_that_the_hub_has_or_that_is_not_over(queue):
    for station in queue.stations.values():
        station.progress = Progress(until_ns=100 * SECOND_NS, polled_ns=time.time_ns())
    assert queue.request(window("old", 0)).state == "done"
    assert queue.request(window("new", 0, end_s=round(time.time()) + 1000)).state == "waiting"
    assert queue.next_job(CODES) is None


def test_an_order_fails_with_the_reason_when_its_station_stays_out_of_reach(queue):
    handlers, order = (
        ControlHandlers(queue),
        {"stations": "XX.A", "start_ns": 0, "end_ns": 2**62, "key": "order-7"},
    )
    assert handlers.poll(order)["state"] == "waiting"
    queue.stations["XX.A"].problem = "nobody answered"
    assert queue.tidy() == []
    request = queue.request(window("asked order-7", 1))
    request.asked_ns = request.due_ns = time.time_ns() - 101 * SECOND_NS
    assert queue.tidy() == [request]
    assert handlers.poll(order) == {"state": "failed", "note": "XX.A: nobody answered", "key": "order-7"}


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 8))))
def test_progress_is_the_set_of_pages_fetched(ranges):
    progress, had = Progress(), set()
    for first, count in ranges:
        progress = progress.with_pages(first, first + count)
        had.update(range(first, first + count))
    for page in range(50):
        assert progress.count_missing(page) == len(set(range(page)) - had)
        assert progress.first_missing(page) == min(set(range(page, 60)) - had)


def test_another_ring_or_an_older_copy_is_fetched_from_its_start():
    status = replace(Bench(50).status(), oldest_page=7)
    progress = Progress(status.ring.hex(), 40)
    assert progress.fitted_to(status) is progress
    assert progress.fitted_to(replace(status, ring=b"another!")).page == 7
    assert progress.fitted_to(replace(status, write_page=30)).page == 7


def test_an_events_window_lasts_until_its_waves_have_passed_a_far_station():
    event = Event("e", 1000 * SECOND_NS, 0.0, 0.0, 5.0, end_ns=1020 * SECOND_NS)
    start_ns, end_ns = event_window(event, Station("XX", "FAR", 0.0, 3.0, 0.0))
    assert start_ns <= 970 * SECOND_NS and end_ns > (1000 + 334 / 3.5 + 20) * SECOND_NS


@pytest.mark.parametrize(
    ("station", "words"),
    [
        ({}, "either url or source"),
        ({"url": "udp://:9"}, "serial://, rfc2217:// or tcp://"),
        ({"url": MODEM, "dial": "1\rATZ"}, "cannot be dialled"),
        ({"source": "a", "dial": "1"}, "the modem's port"),
        ({"url": MODEM, "every_s": -1}, "every_s must be"),
        ({"url": MODEM, "station": "xx.a"}, "XX.A is listed twice"),
    ],
)
def test_a_mistake_in_the_section_is_named(station, words):
    stations = [{"station": "XX.A", "url": MODEM}, {"station": "XX.B"} | station]
    with pytest.raises(SeiscoreError, match=words):
        from_table(Settings, {"station": stations}, "hub.toml")
