"""The sources of time, and samples dated by them."""

from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seiscore.formats.waveforms.sample_clock import BlockClock
from seiscore.station.clocks.chrony import Tracking, parse_tracking
from seiscore.station.clocks.clock import Clock, Reading
from seiscore.station.clocks.nmea import NmeaReader
from seiscore.times import DAY_NS, SECOND_NS, parse_time
from seiscore.waveform import Block, Flag

NOW_NS = parse_time("2026-03-01T12:35:19")
# What chronyc 4.3 prints before and after it has a reference clock.
UNSYNCHRONISED = (
    "00000000,,0,0.000000000,0.000000000,0.000000000,0.000000000,0.000,0.000,0.000,"
    "1.000000000,1.000000000,0.0,Not synchronised\n"
)
STEERED = (
    "47505300,GPS,1,1797860954.586390854,0.000000115,0.000000529,0.000001359,-0.105,0.013,0.652,"
    "0.000000001,0.000002851,1.0,Normal\n"
)


def sentence(text):
    return f"${text}*{reduce(lambda a, b: a ^ b, text.encode(), 0):02X}\r\n".encode()


RMC = sentence("GNRMC,123519.25,A,4807.038,N,01131.000,E,,,010326,,,A")
ZDA = sentence("GPZDA,123520.00,01,03,2026,00,00")


def test_sentences_are_read_wherever_they_are_cut():
    data = b"\xb5b\x01$\x00" + RMC + sentence("GPGSV,1,1,00") + ZDA
    for cut in range(len(data)):
        reader = NmeaReader()
        assert reader.feed(data[:cut]) + reader.feed(data[cut:]) == [NOW_NS + 250_000_000, NOW_NS + SECOND_NS]


def test_a_receiver_that_is_1024_weeks_behind_gives_todays_date():
    assert NmeaReader().feed(sentence("GPRMC,123519,A,4807.038,N,01131.000,E,,,160706,,")) == [NOW_NS]
    assert parse_time("2006-07-16T12:35:19") + 1024 * 7 * DAY_NS == NOW_NS


@pytest.mark.parametrize(
    "data",
    [
        RMC.replace(b"1235", b"1236"),
        RMC[:-5] + b"\r\n",
        sentence("GPRMC,123519,V,,,,,,,010326,,,N") + ZDA,
        sentence("GPRMC,123519,A,4807.038,N,01131.000,E,,,010326,,,S"),
        sentence("GPRMC,123519,A,4807.038,N,01131.000,E,,,310226,,,A"),
        sentence("GPZDA,,,,,00,00"),
        sentence("GPZDA,123520.00,01,03,9999,00,00"),
        sentence("PGRMC,123519,A,4807.038,N,01131.000,E,,,010326,,,A"),
    ],
    ids=["checksum", "no checksum", "no fix", "simulator", "no such day", "empty", "year", "proprietary"],
)
def test_a_doubtful_sentence_gives_no_time(data):
    assert NmeaReader().feed(data) == []


@given(st.sampled_from(["GPRMC", "GPZDA"]), st.lists(st.text("0123456789.A-", max_size=8), max_size=13))
def test_any_fields_give_a_modern_time_or_none(kind, fields):
    times_ns = NmeaReader().feed(sentence(",".join([kind, *fields])))
    assert all(time_ns >= parse_time("2025-01-01") for time_ns in times_ns)


def test_chronys_report_gives_its_documented_bound():
    assert parse_tracking(STEERED) == Tracking(
        pytest.approx(115e-9 + 2851e-9 + 0.5e-9), True, 1797860954_586390854
    )
    for text in (UNSYNCHRONISED, "506 Cannot talk to daemon\n", "", STEERED.replace("47505300", "7F7F0101")):
        assert parse_tracking(text) is None


def test_the_clock_falls_back_step_by_step_and_recovers():
    clock = Clock()

    def read(at_s, system_off_s=0):
        reading = clock.read(at_s * SECOND_NS, NOW_NS + (at_s + system_off_s) * SECOND_NS)
        return reading.source, (reading.offset_ns - NOW_NS) / SECOND_NS, reading.error_s

    assert read(0, system_off_s=7) == ("free", 7, None)
    clock.note_tracking(Tracking(1e-6, True, NOW_NS), 0)
    assert read(1) == ("gps", 0, 1e-6)
    clock.note_tracking(Tracking(3e-4, True, NOW_NS), 300 * SECOND_NS)  # no pulse for five minutes
    for at_s, delay_s in ((298, 0.3), (299, 0.125), (300, -3600), (301, 0.2)):
        clock.note_sentence(NOW_NS + round((at_s - delay_s) * SECOND_NS), at_s * SECOND_NS)
    assert read(301) == ("system", 0, 3e-4)
    clock.note_tracking(None, 302 * SECOND_NS)
    assert read(302, system_off_s=99) == ("nmea", -0.125, 0.5)
    assert read(1302, system_off_s=99) == ("free", -0.125, pytest.approx(0.6))
    clock.note_tracking(Tracking(1e-6, True, NOW_NS + 1400 * SECOND_NS), 1400 * SECOND_NS)
    assert read(1400) == ("gps", 0, 1e-6)


@pytest.mark.parametrize("tracking", [Tracking(1e-4, False, NOW_NS), Tracking(0.1, True, NOW_NS)])
def test_a_time_server_or_a_receiver_without_pulses_counts_as_coarse(tracking):
    clock = Clock()
    clock.note_tracking(tracking, 0)
    assert clock.read(0, NOW_NS).source == "system"


def dated(clock, first, count, true_rate_hz, reading, late_s=0.0):
    """Packets of ten samples, the first of all taken at the monotonic time 0, that come up to 20 ms late."""
    random, blocks = np.random.default_rng(first), []
    for at in range(first, first + count):
        packet = [Block(f"XX.A..HH{name}", at * SECOND_NS // 10, 100.0, np.zeros(10)) for name in "ZN"]
        arrival_s = (10 * at + 9) / true_rate_hz + random.uniform(0, 0.02) + late_s
        timed = clock.dated(packet, round(arrival_s * SECOND_NS), reading.offset_ns)
        vertical, north = map(reading.flagged, timed)
        assert vertical.start_ns == north.start_ns
        blocks.append(vertical)
    return blocks


@pytest.mark.parametrize("true_rate_hz", [99.99, 100, 100.01])
def test_a_digitiser_that_drifts_stays_on_time_without_a_gap(true_rate_hz):
    blocks = dated(BlockClock(), 0, 6000, true_rate_hz, Reading(NOW_NS, "gps", 1e-6))
    errors_s = [
        (block.start_ns - NOW_NS) / SECOND_NS - 10 * at / true_rate_hz for at, block in enumerate(blocks)
    ]
    assert np.abs(errors_s[100:]).max() < 0.003
    assert all(later.continues(earlier) for earlier, later in pairwise(blocks))
    assert {block.flags for block in blocks} == {Flag.NONE}


def test_a_clock_that_is_set_or_a_digitiser_that_pauses_makes_a_step():
    clock, nmea = BlockClock(), Reading(NOW_NS, "nmea", 0.5)
    in_1970 = dated(clock, 0, 50, 100, Reading(0, "free", None))
    today = dated(clock, 50, 50, 100, nmea)
    after_a_pause = dated(clock, 100, 50, 100, nmea, late_s=30)
    assert today[0].start_ns == pytest.approx(NOW_NS + 5 * SECOND_NS, abs=2e7)
    assert after_a_pause[0].start_ns == pytest.approx(NOW_NS + 40 * SECOND_NS, abs=2e7)
    assert {block.flags for block in in_1970 + today} == {Flag.COARSE_TIME}
