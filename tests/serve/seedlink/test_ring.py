import threading
import time

import numpy as np
import pytest
from obspy.clients.seedlink.client.seedlinkconnection import SeedLinkConnection
from seedlink_client import Protocol, SeedLink

from seiscore.serve.seedlink.ring import FIRST_SEQUENCE, SEGMENT_PACKETS
from seiscore.times import SECOND_NS, format_time
from tests.serve.helpers import RawSeedLink, Served, StandInHub, samples_by_channel
from tests.serve.seedlink.helpers import SIGNAL, live_client, part, until_samples
from tests.sources.live_helpers import free_port, wait_for
from tests.store.helpers import Z, by_obspy, noise, packets, store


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
