import json
import socket
import threading
import time
from datetime import UTC, datetime

import numpy as np
import pymseed
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy import UTCDateTime
from obspy.clients.seedlink.basic_client import Client
from obspy.clients.seedlink.client.seedlinkconnection import SeedLinkConnection
from seedlink_client import Protocol, SeedLink

from seiscore.serve.seedlink.handshake import Handshake
from seiscore.serve.seedlink.ring import FIRST_SEQUENCE, SEGMENT_PACKETS
from seiscore.sources.lines.seedlink import SeedLinkLine
from seiscore.sources.url import parse_url
from seiscore.times import DAY_NS, SECOND_NS, format_time
from tests.serve.helpers import PASSWORD, RawSeedLink, Served, StandInHub, is_cut_off, samples_by_channel
from tests.sources.live_helpers import free_port, wait_for
from tests.store.helpers import NOON_NS, Z, by_obspy, noise, packets, store

NOON = UTCDateTime(ns=NOON_NS)
CHANNELS = [Z, "XX.AAA..HHN", "XX.AAA.00.BHZ", "YY.BBB..HHZ", "XX.HIDE..HHZ", "XX.LONGNAME..HHZ"]
BLOCKS = {channel: noise(channel, seconds=120, seed=seed) for seed, channel in enumerate(CHANNELS)}
SIGNAL = noise(seconds=90)
WINDOW3, WINDOW4 = (
    "TIME 2024,2,29,12,0,0 2024,2,29,12,0,3",
    "DATA ALL 2024-02-29T12:00:00Z 2024-02-29T12:00:03Z",
)


def part(first_s, end_s, block=SIGNAL):
    return block.cut(block.start_ns + first_s * SECOND_NS, block.start_ns + end_s * SECOND_NS)


def channels_in(found):
    return sorted(
        {".".join(pymseed.sourceid2nslc(pymseed.MS3Record.parse(data).sourceid)) for _, data in found}
    )


def until_samples(client, count):
    found = []
    while sum(len(by_obspy(data)[0]) for _, data in found) < count:
        found.append(client.packet())
    return found


def streaming(client):
    """Start the transfer, and wait until the server has: it answers INFO only after END."""
    assert client.send("END").send("INFO ID").packet()[0] in (None, 0)
    return client


def live_client(served):
    return streaming(RawSeedLink(served.seedlink_port, "STATION AAA XX", "DATA"))


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    path = tmp_path_factory.mktemp("seedlink")
    store(path, *BLOCKS.values(), noise(start_ns=NOON_NS + 400 * DAY_NS))
    with Served(path, write=False, restricted=("XX.HIDE",), agency="Test <net>") as served:
        served.token = served.add_user("ann", "admin", PASSWORD)
        yield served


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


def test_info_of_version_4(served):
    def info(client, words):
        return json.loads(client.send(f"INFO {words}").packet()[1]), client.format

    with RawSeedLink(served.seedlink_port, "USERAGENT test/1", version=4) as client:
        assert client.say("HELLO").startswith("SeedLink v4.0 (seiscore/")
        assert client.stream.readline() == b"Test <net>\r\n"
        assert "TIME" in info(client, "capabilities")[0]["capability"]
        assert [one["id"] for one in info(client, "STATIONS")[0]["station"]] == [
            "XX_AAA",
            "XX_LONGNAME",
            "YY_BBB",
        ]
        [station] = info(client, "STREAMS XX_A* 00_*")[0]["station"]
        times = {"start_time": "2024-02-29T12:00:00.000000Z", "end_time": "2024-02-29T12:02:00.000000Z"}
        assert station["stream"] == [{"id": "00_B_H_Z", "format": "2", "subformat": "D"} | times]
        assert station["start_seq"] < station["end_seq"]
        for words, code in (("CONNECTIONS", "UNAUTHORIZED"), ("", "ARGUMENTS")):
            record, kind = info(client, words)
            assert (record["error"]["code"], kind) == (code, b"JE")
        assert client.say(f"AUTH TOKEN {served.token}") == "OK"
        assert "test/1" in [one["agent"] for one in info(client, "CONNECTIONS")[0]["connections"]["client"]]
        assert len(info(client, "STATIONS")[0]["station"]) == 4


@pytest.mark.parametrize(
    ("commands", "wrong", "code"),
    [
        ([], "TIME 2024,1,1,0,0,0", "UNSUPPORTED"),
        ([], "SLPROTO 4.0", "UNEXPECTED"),
        ([], "DATA", "UNEXPECTED"),
        ([], "END", "UNEXPECTED"),
        ([], "AUTH TOKEN sct_unknown", "AUTH"),
        (["STATION XX_AAA"], "SELECT", "ARGUMENTS"),
        (["STATION XX_AAA"], "DATA 0x10", "ARGUMENTS"),
        (["STATION XX_AAA"], "DATA ALL 2024-13-01T00:00:00Z", "ARGUMENTS"),
        (["STATION XX_AAA"], "SELECT " + "* " * 201, "LIMIT"),
        ([], "A" * 600, "LIMIT"),
    ],
)
def test_errors_of_version_4_have_their_codes(served, commands, wrong, code):
    with RawSeedLink(served.seedlink_port, *commands, version=4) as client:
        assert client.say(wrong).split()[:2] == ["ERROR", code]


WORDS = [
    "SLPROTO",
    "4.0",
    "STATION",
    "SELECT",
    "DATA",
    "FETCH",
    "TIME",
    "END",
    "AUTH",
    "ALL",
    "BATCH",
    "HELLO",
    "²",
]
WORD = st.sampled_from(WORDS) | st.text("*?!.:,-_0189AZ[é", min_size=1)


@given(st.lists(st.lists(WORD, min_size=1, max_size=4), max_size=12))
def test_any_commands_get_a_reply_of_the_protocol(commands):
    for opening in ([], [["SLPROTO", "4.0"], ["STATION", "*"]]):
        handshake = Handshake("test", lambda name, secret: None)
        for words in opening + commands:
            reply = handshake.answer(words)
            assert reply == b"" or (reply.startswith((b"OK", b"ERROR", b"SeedLink")) and reply.isascii())


def obspy_session(port, state, count):
    connection = SeedLinkConnection(timeout=60)
    connection.set_sl_address(f"127.0.0.1:{port}")
    connection.add_stream("XX", "AAA", "HHZ", seqnum=state.get("number", -1), timestamp=None)
    records = []
    while sum(len(by_obspy(record)[0]) for record in records) < count:
        records.append(bytes(connection.collect().msrecord))
    state["number"] = connection.streams[0].seqnum
    connection.close()
    return records


def version4_session(port, state, count):
    records = []
    with SeedLink("127.0.0.1", port, timeout=60, protocol=Protocol.V4) as client:
        client.add_stream("XX_AAA", seqnum=state.get("number"))
        for packet in client.collect(reconnect=False):
            assert packet.seqnum > state.get("number", 0)
            state["number"] = packet.seqnum
            records.append(packet.payload)
            if sum(len(by_obspy(record)[0]) for record in records) >= count:
                break
    return records


@pytest.mark.parametrize("session", [obspy_session, version4_session])
def test_every_sample_comes_once_across_a_reconnect_and_a_restart(tmp_path, session):
    port, state = free_port(), {}
    with Served(tmp_path, hub=StandInHub(), seedlink=f"127.0.0.1:{port}") as served:

        def record_once_it_listens():
            with RawSeedLink(port, f"AUTH TOKEN {served.add_user('ann', 'admin')}", version=4) as admin:
                wait_for(lambda: b'"transferring": true' in admin.send("INFO CONNECTIONS").packet()[1])
            served.record(*packets(part(0, 30)))

        threading.Thread(target=record_once_it_listens).start()
        records = session(port, state, 1000)
        served.record(*packets(part(20, 50)))
        records += session(port, state, 1500)
    store(tmp_path, part(50, 70))  # recorded, but the server was killed before it heard of it
    with Served(tmp_path, hub=StandInHub(), seedlink=f"127.0.0.1:{port}") as served:
        served.record(*packets(part(60, 90)))
        records += session(port, state, 9000 - len(samples_by_channel(records)[Z]))
    assert samples_by_channel(records) == {Z: SIGNAL.samples.tolist()}


def test_a_power_cut_in_the_ring_reuses_no_number_and_loses_no_sample(tmp_path):
    def everything(served):
        with RawSeedLink(served.seedlink_port, "STATION *", "DATA 1", version=4) as client:
            return client.send("ENDFETCH").all_packets()

    store(tmp_path, SIGNAL)
    with Served(tmp_path, write=False) as served:
        before = everything(served)
    [segment] = (tmp_path / "seedlink").glob("0*")
    segment.write_bytes(segment.read_bytes()[: -5 * 512] + bytes(700))
    with Served(tmp_path, write=False) as served:
        after = everything(served)
    assert samples_by_channel(record for _, record in after) == {Z: SIGNAL.samples.tolist()}
    assert not {number for number, _ in before[-5:]} & {number for number, _ in after}


def test_a_window_from_the_past_runs_on_into_live_data_without_a_seam(tmp_path):
    with Served(tmp_path, hub=StandInHub()) as served:
        served.record(*packets(part(0, 40)))
        with RawSeedLink(served.seedlink_port, "STATION AAA XX", "TIME 2024,2,29,12,0,5") as client:
            found = until_samples(client.send("END"), 3500)
            served.record(*packets(part(40, 90)))
            found += until_samples(client, 5000)
    assert samples_by_channel(record for _, record in found) == {Z: SIGNAL.samples[500:].tolist()}


def test_a_window_that_ends_in_the_future_ends_when_its_samples_have_come(tmp_path):
    block = noise(start_ns=time.time_ns() // SECOND_NS * SECOND_NS, seconds=600)
    window = f"DATA ALL {format_time(block.start_ns)} {format_time(block.end_ns)}"
    with Served(tmp_path, hub=StandInHub()) as served:
        served.record(part(0, 5, block))
        with RawSeedLink(served.seedlink_port, "STATION XX_AAA", window, version=4) as client:
            found = until_samples(client.send("END"), 500)
            served.record(part(5, 600, block))
            found += client.all_packets()
    assert samples_by_channel(record for _, record in found) == {Z: block.samples.tolist()}


def test_a_number_that_has_left_the_ring_resumes_by_its_time(tmp_path):
    block = noise(seconds=6800, rate_hz=400.0)
    with Served(tmp_path, hub=StandInHub(), seedlink_buffer_mib=0.1) as served:
        with live_client(served):
            served.record(block)
            wait_for(lambda: (tmp_path / "seedlink" / f"{FIRST_SEQUENCE + 6 * SEGMENT_PACKETS:016}").exists())
            assert len(list((tmp_path / "seedlink").glob("0*"))) <= 3
        served.folder.archive.flush()
        with RawSeedLink(served.seedlink_port, "STATION AAA XX", "FETCH 000005 2024,2,29,12,0,4") as client:
            found = client.send("END").all_packets()
    assert len(found) > 6 * SEGMENT_PACKETS
    [trace] = by_obspy(b"".join(record for _, record in found))
    np.testing.assert_array_equal(trace.data, block.samples[1600:])


def test_blocks_that_the_hub_did_not_pass_on_are_found_in_the_archive(tmp_path, monkeypatch):
    monkeypatch.setattr("seiscore.serve.seedlink.feeder._CHECK_EVERY_S", 0.1)
    with Served(tmp_path, hub=StandInHub()) as served, live_client(served) as client:
        served.record(part(0, 10))
        found = until_samples(client, 1000)
        served.folder.archive.add([part(10, 20)])
        served.record(part(20, 30))
        found += until_samples(client, 2000)
    [trace] = by_obspy(b"".join(record for _, record in found))
    np.testing.assert_array_equal(trace.data, part(0, 30).samples)


def test_without_a_hub_it_follows_what_another_program_adds(tmp_path):
    store(tmp_path, part(0, 10))
    with Served(tmp_path, write=False) as served, live_client(served) as client:
        store(tmp_path, part(10, 20))
        found = until_samples(client, 1000)
    assert samples_by_channel(record for _, record in found) == {Z: part(10, 20).samples.tolist()}


def test_a_client_that_reads_nothing_holds_up_nobody_and_is_dropped(tmp_path):
    store(tmp_path, noise("XX.OLD..HHZ", NOON_NS - DAY_NS, seconds=40_000, rate_hz=200.0))
    with Served(tmp_path, hub=StandInHub(), idle_s=1.0) as served:
        port = served.seedlink_port
        with (
            RawSeedLink(port, "STATION *", "DATA ALL", version=4, receive_bytes=4096).send("END"),
            live_client(served) as client,
        ):
            served.record(*packets(SIGNAL))
            found = until_samples(client, 9000)
            wait_for(lambda: served.centre.counts["seedlink_clients"] == 1)
    assert samples_by_channel(record for _, record in found) == {Z: SIGNAL.samples.tolist()}


def test_idle_and_surplus_clients_are_cut_off_and_so_is_a_revoked_one(tmp_path):
    with Served(tmp_path, idle_s=1.0, max_clients=2) as served:
        port, login = served.seedlink_port, f"AUTH JWT {served.add_user('ann')}"
        with (
            streaming(RawSeedLink(port, login, "STATION *", version=4)) as user,
            streaming(RawSeedLink(port, "STATION *", version=4)),
            socket.create_connection(("127.0.0.1", port), 30) as surplus,
        ):
            assert surplus.recv(100).startswith(b"ERROR LIMIT")
            served.centre.users.remove("ann")
            assert is_cut_off(user.socket)
            with RawSeedLink(port, "STATION AAA") as idle:
                assert is_cut_off(idle.socket)


@pytest.mark.parametrize(("network", "expected"), [("127.0.0.0/8", [Z]), ("192.0.2.1", [])])
def test_version_3_reads_a_closed_hub_only_from_a_listed_address(tmp_path, network, expected):
    with Served(tmp_path, restricted=("*",), seedlink_logins={network: "swarm"}) as served:
        served.add_user("swarm")
        served.folder.archive.add([SIGNAL])
        with RawSeedLink(served.seedlink_port, "STATION AAA XX", WINDOW3) as client:
            assert (b'name="AAA"' in client.send("INFO STATIONS").packet()[1]) == bool(expected)
            assert channels_in(client.send("END").all_packets()) == expected
