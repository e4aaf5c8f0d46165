import os
import socket
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import serial
from serial import rfc2217

from seiscore.formats.waveforms.base import FormatOptions
from seiscore.hub.resources import allow_open_files
from seiscore.sources.lines import seedlink, serial_port
from seiscore.sources.lines.base import Backoff
from seiscore.sources.receiver import Receiver, Source
from seiscore.sources.url import parse_url
from seiscore.waveform import Block
from tests.sources.live_helpers import START_S, Adapter, SeedLinkServer, edas, free_port, obspy_record, ramp

UNITS = FormatOptions(units={2: "XX.A", 4: "XX.B"})


class Reader:
    def __init__(self, receiver):
        self.receiver, self.items = receiver, []

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, self.receiver.problem
            self.items += self.receiver.poll(0.05)

    def until_state(self, state):
        self.until(lambda: self.receiver.state == state)

    def vertical(self, station="XX.A"):
        blocks = [item for item in self.items if isinstance(item, Block)]
        own = [one.samples for one in blocks if one.channel.startswith(station) and one.channel.endswith("Z")]
        return np.concatenate(own) if own else np.zeros(0)

    def expect(self, samples, station="XX.A"):
        self.until(lambda: len(self.vertical(station)) >= len(samples))
        np.testing.assert_array_equal(self.vertical(station), samples)


@contextmanager
def reading(url, format="edas", timeout_s=120.0, positions=None):
    reader = Reader(Receiver(Source("line", parse_url(url), format, UNITS, timeout_s), positions))
    try:
        yield reader
    finally:
        reader.items += reader.receiver.close()


@pytest.fixture
def adapter(tmp_path):
    with Adapter(tmp_path / "ttyUSB0") as plugged:
        yield plugged


def test_retries_back_off_and_never_stop():
    backoff = Backoff()
    assert [backoff.next_s() for _ in range(2000)][:8] == [0.5, 1, 2, 4, 8, 16, 30, 30]
    assert backoff.next_s() == 30


def test_an_adapter_unplugged_in_mid_frame_and_back_costs_only_that_frame(adapter):
    with reading(adapter.url) as reader:
        reader.until_state("waiting")
        adapter.send(edas(0, 3)[:-100])
        reader.expect(ramp(0, 2))
        adapter.unplug()
        reader.until(lambda: "plugged in" in (reader.receiver.problem or ""))
        adapter.plug()
        reader.until_state("waiting")
        adapter.send(edas(3, 5))
        reader.expect([*ramp(0, 2), *ramp(3, 5)])
        assert (reader.receiver.problem, reader.receiver.reconnects, reader.receiver.damage) == (None, 1, 1)


def test_a_port_held_by_another_program_is_taken_when_it_is_free_and_then_held(adapter):
    with reading(adapter.url) as reader:
        with serial.Serial(str(adapter.path), exclusive=True):
            reader.until_state("down")
            assert "another program holds the port" in reader.receiver.problem
        reader.until_state("waiting")
        with pytest.raises(serial.SerialException, match="lock"):
            serial.Serial(str(adapter.path), exclusive=True)


@pytest.mark.parametrize("format", ["asso", None])
def test_a_wrong_baud_rate_is_named(adapter, format):
    noise = np.random.default_rng(1)
    with reading(adapter.url, format) as reader:
        reader.until_state("waiting")
        reader.until(lambda: adapter.send(noise.bytes(3000)) or reader.receiver.problem)
        assert "check the baud rate (now 115200)" in reader.receiver.problem


def test_bytes_go_both_ways_and_what_waits_in_the_port_at_the_end_is_kept(adapter):
    heard = []
    with reading(adapter.url) as reader:
        reader.receiver.taps = (heard.append,)
        reader.until_state("waiting")
        reader.receiver.write(b"calibrate")
        assert os.read(adapter.master, 99) == b"calibrate"
        adapter.send(edas(0, 2))
    assert b"".join(heard) == edas(0, 2)
    np.testing.assert_array_equal(reader.vertical(), ramp(0, 2))


def test_a_port_works_in_a_program_with_over_1024_open_files(tmp_path):
    allow_open_files()
    with Adapter(tmp_path / "tty") as adapter, ExitStack() as stack:
        for _ in range(1024):
            stack.callback(os.close, os.dup(adapter.master))
        with reading(adapter.url) as reader:
            reader.until_state("waiting")
            adapter.send(edas(0, 1))
            reader.expect(ramp(0, 1))
            reader.receiver.write(b"CAL")
            assert os.read(adapter.master, 9) == b"CAL"


def test_a_port_that_takes_nothing_is_not_waited_for_without_end(tmp_path, monkeypatch):
    monkeypatch.setattr(serial_port, "WRITE_TIMEOUT_S", 0.1)
    with Adapter(tmp_path / "tty") as adapter, reading(adapter.url) as reader:
        reader.until_state("waiting")
        with pytest.raises(OSError, match="takes nothing"):
            reader.receiver.write(bytes(1 << 20))


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")
def test_a_terminal_server_is_told_the_baud_rate_and_passes_every_byte():
    port, data, told = serial.serial_for_url("loop://"), edas(0, 3), threading.Event()
    assert b"\xff" in data  # which Telnet has to escape

    def serve(listener):
        with listener.accept()[0] as connection:
            manager = rfc2217.PortManager(port, SimpleNamespace(write=connection.sendall))
            while heard := connection.recv(999):
                if b"".join(manager.filter(heard)):
                    connection.sendall(b"".join(manager.escape(data)))
                    told.wait(60)
                    return

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(listener,), daemon=True).start()
        with reading(f"rfc2217://127.0.0.1:{listener.getsockname()[1]}?baud=19200&framing=8E1") as reader:
            reader.until_state("waiting")
            reader.receiver.write(b"go")
            reader.expect(ramp(0, 3))
            told.set()
            reader.until_state("down")
    assert (port.baudrate, port.parity) == (19200, "E")


def test_new_settings_in_mid_frame_lose_no_sample(adapter):
    with reading(adapter.url) as reader:
        reader.until_state("waiting")
        data = edas(0, 4)
        adapter.send(data[:2300])
        reader.until(lambda: reader.receiver.received_bytes == 2300)
        reader.receiver.source = replace(reader.receiver.source, options=FormatOptions(units={2: "YY.NEW"}))
        adapter.send(data[2300:])
        reader.expect(ramp(2, 4), "YY.NEW")
        reader.expect(ramp(0, 2))
        assert reader.receiver.damage == 0


def test_a_server_that_is_down_at_first_and_restarts_later_is_read():
    port = free_port()
    with reading(f"tcp://127.0.0.1:{port}") as reader:
        for second in (0, 1):
            reader.until_state("down")
            with socket.create_server(("127.0.0.1", port)) as server:
                reader.until_state("waiting")
                with server.accept()[0] as connection:
                    connection.sendall(edas(second, second + 1))
        reader.expect(ramp(0, 2))


def test_a_silent_peer_is_left_and_given_longer_next_time_for_its_first_packet():
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with reading(url, timeout_s=0.1) as reader:
            reader.until(lambda: "nothing has come for 0.1 s" in (reader.receiver.problem or ""))
            reader.until(lambda: "nothing has come for 0.2 s" in reader.receiver.problem)


def test_peers_of_one_listener_are_decoded_apart():
    port = free_port()
    with reading(f"tcp://127.0.0.1:{port}?listen") as reader:
        reader.until_state("waiting")
        with (
            socket.create_connection(("127.0.0.1", port)) as a,
            socket.create_connection(("127.0.0.1", port)) as b,
        ):
            streams, sent = ((a, edas(0, 2)), (b, edas(5, 7, unit=4))), 0
            for at in range(0, 2000, 500):
                for connection, data in streams:
                    sent += connection.send(data[at : at + 500])
                    reader.until(lambda sent=sent: reader.receiver.received_bytes == sent)
            with pytest.raises(OSError, match="several stations"):
                reader.receiver.write(b"calibrate")
        reader.expect(ramp(0, 2))
        reader.expect(ramp(5, 7), "XX.B")


def test_a_port_that_is_taken_is_tried_until_it_is_free():
    with (
        socket.create_server(("127.0.0.1", 0)) as other,
        reading(f"tcp://:{other.getsockname()[1]}?listen") as reader,
    ):
        reader.until_state("down")
        assert "who else uses the port" in reader.receiver.problem
        other.close()
        reader.until_state("waiting")


def test_lost_reordered_and_malformed_datagrams_cost_only_themselves():
    port = free_port(socket.SOCK_DGRAM)
    with reading(f"udp://127.0.0.1:{port}") as reader, socket.socket(type=socket.SOCK_DGRAM) as sender:
        reader.until_state("waiting")
        for datagram in (edas(0, 1), b"", b"junk", edas(2, 3), edas(1, 2), edas(3, 4)[:400], edas(5, 7)):
            sender.sendto(datagram, ("127.0.0.1", port))
        reader.expect([*ramp(0, 1), *ramp(2, 3), *ramp(1, 2), *ramp(5, 7)])
        assert reader.receiver.damage == 2


@pytest.mark.parametrize("format", [None, "edas", "asso"])
def test_the_simulator_sends_the_same_samples_in_any_format(tmp_path, format):
    from seiscore.simulate import Scenario, Simulation

    (tmp_path / "one.toml").write_text("stations = 1")
    url = parse_url("simulate://one.toml?speed=100&start=2024-01-01&end=2024-01-01T00:00:05", tmp_path)
    reader = Reader(Receiver(Source("line", url, format, FormatOptions(rate_hz=100.0, units={2: "XX.S01"}))))
    reader.until_state("ended")
    truth = Simulation(Scenario(stations=1)).blocks(url.start_ns, url.end_ns)
    reader.expect(next(block.samples for block in truth if block.channel.endswith("Z")), "XX.S01")


@pytest.mark.parametrize("version", [3, 4])
def test_seedlink_resumes_each_station_by_its_own_sequence_number(version):
    with SeedLinkServer(version) as server:
        for second, length in enumerate((512, 256, 4096)):
            server.add("XX.A..HHZ", START_S + second, ramp(second, second + 1), length)
        server.add("XX.B..HHZ", START_S, ramp(0, 1))
        server.add("YY.C..HHZ", START_S, ramp(0, 1))
        with reading(f"{server.url}?streams=XX.*", None) as reader:
            reader.expect(ramp(0, 3))
            reader.expect(ramp(0, 1), "XX.B")
            server.hang_up()
            reader.until_state("down")
            server.add("XX.A..HHZ", START_S + 3, ramp(3, 4))
            reader.expect(ramp(0, 4))
        server.add("XX.B..HHZ", START_S + 1, ramp(1, 2))
        with reading(f"{server.url}?streams=XX.*", None, positions=reader.receiver.positions) as restarted:
            restarted.expect(ramp(1, 2), "XX.B")
        assert not len(restarted.vertical("XX.A")) and not len(reader.vertical("YY.C"))


@pytest.mark.parametrize(("version", "selectors"), [(3, ["00HH?", "--B??"]), (4, ["00_H_H_?", "_B_?_?"])])
def test_seedlink_selectors_are_in_the_servers_own_syntax(version, selectors):
    with SeedLinkServer(version) as server:
        server.add("XX.A.00.HHZ", START_S, ramp(0, 1))
        with reading(f"{server.url}?streams=XX.A.00.HH?,XX.A..B*", None) as reader:
            reader.expect(ramp(0, 1))
    assert [line.split()[1] for line in server.commands if line.startswith("SELECT")] == selectors


@pytest.mark.parametrize("version", [3, 4])
def test_a_seedlink_record_that_the_library_refuses_costs_at_most_itself(version):
    with SeedLinkServer(version) as server:
        for second in range(4):
            server.add("XX.A..HHZ", START_S + second, ramp(second, second + 1))
        records = server.records["XX_A"]
        records[1] = b"\xff" * 512
        late = obspy_record("XX.A..HHZ", START_S + 1, ramp(2, 3))
        records[2] = late[:28] + (10_000).to_bytes(2) + late[30:]  # a whole second, as the fraction
        with reading(server.url, None) as reader:
            reader.expect([*ramp(0, 1), *ramp(2, 4)])
    assert sum(item.length for item in reader.items if not isinstance(item, Block)) == 512
    assert reader.receiver.reconnects == 0


def test_a_seedlink_3_sequence_number_wraps():
    with SeedLinkServer(3) as server:
        server.add("XX.A..HHZ", START_S, ramp(0, 1))
        with reading(f"{server.url}?streams=XX.A", None, positions={"XX_A": (0xFFFFFF, None)}) as reader:
            reader.expect(ramp(0, 1))
    assert "DATA 0" in server.commands


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize("server_says_so", [True, False])
def test_a_seedlink_time_window_without_data_ends(version, server_says_so, monkeypatch):
    monkeypatch.setattr(seedlink, "WINDOW_SILENCE_S", 1e6 if server_says_so else 0.2)
    with SeedLinkServer(version, ends_windows=server_says_so) as server:
        server.records["XX_A"] = []
        with reading(f"{server.url}?streams=XX.A&start=2020-01-01&end=2020-01-02", None) as reader:
            reader.until_state("ended")
    assert not reader.items


def test_a_seedlink_server_that_never_greets_is_given_up_for_now(monkeypatch):
    monkeypatch.setattr(seedlink, "CONNECT_TIMEOUT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"seedlink://127.0.0.1:{mute.getsockname()[1]}"
        with reading(url, None) as reader:
            reader.until_state("down")
            assert "does not answer" in reader.receiver.problem
