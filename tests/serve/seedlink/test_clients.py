import socket

import pytest

from seiscore.times import DAY_NS
from tests.serve.helpers import RawSeedLink, Served, StandInHub, is_cut_off, samples_by_channel
from tests.serve.seedlink.helpers import SIGNAL, WINDOW3, channels_in, live_client, streaming, until_samples
from tests.sources.live_helpers import wait_for
from tests.store.helpers import NOON_NS, Z, noise, packets, store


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
