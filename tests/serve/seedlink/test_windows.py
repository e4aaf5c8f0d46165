from datetime import UTC, datetime

import numpy as np
import pytest
from obspy.clients.seedlink.basic_client import Client
from seedlink_client import Protocol, SeedLink

from seiscore.sources.lines.seedlink import SeedLinkLine
from seiscore.sources.url import parse_url
from seiscore.times import DAY_NS
from tests.serve.helpers import PASSWORD, RawSeedLink, Served, StandInHub, samples_by_channel
from tests.serve.seedlink.helpers import BLOCKS, CHANNELS, NOON, WINDOW3, WINDOW4, channels_in, part
from tests.sources.live_helpers import wait_for
from tests.store.helpers import NOON_NS, Z, by_obspy, noise, store


def test_obspy_gets_an_old_window_and_the_list_of_streams(served):
    client = Client("127.0.0.1", served.seedlink_port, timeout=60)
    found = client.get_waveforms("XX", "A*", "*", "?HZ", NOON + 10, NOON + 100).merge()
    assert sorted(trace.id for trace in found) == [Z, "XX.AAA.00.BHZ"]
    for trace in found:
        np.testing.assert_array_equal(trace.data, BLOCKS[trace.id].samples[1000:10_001])
    assert client.get_info(level="station", cache=False) == [("XX", "AAA"), ("YY", "BBB")]


@pytest.mark.parametrize("protocol", [Protocol.V3, Protocol.V4])
def test_seedlink_client_gets_a_window_that_ends(served, protocol):
    with SeedLink("127.0.0.1", served.seedlink_port, timeout=60, protocol=protocol, batch=True) as client:
        client.add_stream("*_*B", ["HH?"])
        client.set_timewindow(datetime(2024, 2, 29, 12, tzinfo=UTC), datetime(2024, 3, 1, tzinfo=UTC))
        records = [packet.payload for packet in client.collect(reconnect=False)]
    assert samples_by_channel(records) == {"YY.BBB..HHZ": BLOCKS["YY.BBB..HHZ"].samples.tolist()}


@pytest.mark.parametrize(
    ("version", "commands", "expected"),
    [
        (3, ["STATION AAA XX"], [1, 0, 2]),
        (3, ["station  aaa", "SELECT ??Z.D"], [0, 2]),
        (3, ["STATION AAA XX", "SELECT --??Z"], [0]),
        (3, ["STATION AAA XX", "SELECT 00BH?", "SELECT HHN"], [1, 2]),
        (3, ["STATION AAA XX", "SELECT !HHN", "SELECT D"], [0, 2]),
        (3, ["STATION AAA XX", "SELECT HHZ.E"], []),
        (3, ["STATION AAA XX", "SELECT HHN", "SELECT"], [1, 0, 2]),
        (3, ["STATION * ??", "SELECT HHZ"], [0, 3]),
        (3, ["STATION HIDE XX"], []),
        # SeisComP names a station again for each of its channels.
        (3, ["STATION AAA XX", "SELECT ??HHZ.D", WINDOW3, "STATION AAA XX", "SELECT ??HHN.D"], [1, 0]),
        (4, ["STATION XX_AAA", "SELECT _H_H_Z.?D", WINDOW4, "STATION XX_AAA", "SELECT _H_H_N.?D"], [1, 0]),
        (4, ["STATION XX_*", "SELECT *_H_H_Z"], [0, 5]),
        (4, ["STATION *_AAA", "SELECT _* !*_N"], [0]),
        (4, ["STATION *", "SELECT *.3"], [5]),
        (4, ["STATION XX_AAA", "SELECT 00_*:native", WINDOW4, "STATION XX_A*"], [2]),
        (4, ["STATION XX_HIDE"], []),
        (4, [f"AUTH USERPASS ann {PASSWORD}", "STATION XX_HIDE"], [4]),
    ],
)
def test_selectors(served, version, commands, expected):
    window = WINDOW3 if version == 3 else WINDOW4
    with RawSeedLink(served.seedlink_port, *commands, window, version=version) as client:
        assert channels_in(client.send("END").all_packets()) == [CHANNELS[number] for number in expected]


def test_without_station_version_3_starts_at_once_and_an_empty_window_ends(served):
    with RawSeedLink(served.seedlink_port, "SELECT BHZ") as client:
        assert channels_in(client.send(WINDOW3).all_packets()) == ["XX.AAA.00.BHZ"]
    with RawSeedLink(served.seedlink_port, "STATION AAA XX", "TIME 2001,1,1,0,0,0 2001,1,2,0,0,0") as client:
        assert client.send("END").all_packets() == []


def test_a_window_of_version_4_resumes_at_its_number(served):
    def fetch(number):
        commands = ("STATION XX_AAA", f"DATA {number} 2024-02-29T12:00:00Z 2024-02-29T12:02:00Z")
        with RawSeedLink(served.seedlink_port, *commands, version=4) as client:
            return client.send("ENDFETCH").all_packets()

    whole = fetch("ALL")
    numbers = [number for number, _ in whole]
    assert numbers == sorted(set(numbers)) and len(whole) > 60
    assert fetch(numbers[40]) == whole[40:]
    starts = [by_obspy(record)[0].stats.starttime for _, record in whole]
    assert starts == sorted(starts)


def test_all_data_resumes_by_its_number_alone(served):
    def fetch(number):
        with RawSeedLink(served.seedlink_port, "STATION XX_AAA", f"DATA {number}", version=4) as client:
            return client.send("ENDFETCH").all_packets()

    whole = fetch("ALL")
    assert [record for _, record in fetch(whole[40][0])] == [record for _, record in whole[40:]]


def test_a_dial_up_client_that_began_with_all_data_misses_nothing_of_a_growing_archive(tmp_path):
    def fetch(number):
        with RawSeedLink(served.seedlink_port, "STATION XX_AAA", f"DATA {number}", version=4) as client:
            return client.send("ENDFETCH").all_packets()

    with Served(tmp_path, hub=StandInHub()) as served:
        served.record(part(0, 10))
        found = fetch("ALL")
        served.record(part(10, 20))

        def is_complete():
            found.extend(fetch(found[-1][0] + 1))
            return by_obspy(found[-1][1])[0].stats.endtime > NOON + 19.9

        wait_for(is_complete)
    [trace] = by_obspy(b"".join(record for _, record in found))
    np.testing.assert_array_equal(trace.data, part(0, 20).samples)


@pytest.mark.parametrize("version", [3, 4])
def test_a_source_that_is_cut_off_in_its_backlog_gets_the_rest(tmp_path, version):
    old = [noise(seconds=3600), noise("YY.BBB..HHZ", NOON_NS + DAY_NS)]
    store(tmp_path, noise(start_ns=NOON_NS - DAY_NS), *old, noise("YY.BBB..HHZ", NOON_NS + 2 * DAY_NS))
    with Served(tmp_path, write=False) as served:
        url = parse_url(f"seedlink://127.0.0.1:{served.seedlink_port}?start=2024-02-29&version={version}")
        positions, data = {}, b""
        with SeedLinkLine(url, positions) as line:
            data += wait_for(lambda: line.read(1))
        assert list(positions) == ["XX_AAA"] and len(by_obspy(data)[0]) < len(old[0].samples)
        with SeedLinkLine(url, positions) as line:
            while "YY_BBB" not in positions or not positions["YY_BBB"][1].startswith("2024-03-02"):
                data += line.read(1)
    for trace, block in zip(by_obspy(data), old, strict=False):
        np.testing.assert_array_equal(trace.data, block.samples)


def test_repacked_days_come_as_512_byte_records(tmp_path, seiscore):
    block = noise(seconds=600)
    store(tmp_path, block, noise(start_ns=NOON_NS + 30 * DAY_NS))
    seiscore("archive", "tidy", "--data", tmp_path)
    with Served(tmp_path, write=False) as served:
        stored = served.get("/fdsnws/dataselect/1/query?end=2024-03-01").content
        assert by_obspy(stored)[0].stats.mseed.record_length == 4096
        with RawSeedLink(served.seedlink_port, "STATION AAA", "TIME 2024,2,1,0,0,0 2024,3,1,0,0,0") as client:
            found = client.send("END").all_packets()
    assert samples_by_channel(record for _, record in found) == {Z: block.samples.tolist()}
