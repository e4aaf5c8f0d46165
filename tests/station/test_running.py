"""A real station, with its digitiser on a pty."""

import io
import json
import os
import select
import socket
import struct
import sys
import threading
import time
from datetime import UTC, datetime
from functools import reduce

import numpy as np
import obspy
import pytest
from click.testing import CliRunner

from seiscore.cli.commands.station import command
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_decoder
from seiscore.sources.lines.base import LineError
from seiscore.sources.url import parse_url
from seiscore.station.calls import call
from seiscore.station.modem import ModemCall
from seiscore.station.protocol.client import Client
from seiscore.station.settings import read_station_settings
from seiscore.times import SECOND_NS
from seiscore.waveform import Block, Flag
from tests.sources.live_helpers import START_S, Adapter, free_port, wait_for
from tests.station.helpers import Modem, Noise, StationProcess, as_edas, shaking


def by_hand(*arguments):
    """What `seiscore station` prints."""
    done = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def order(station, verb, *arguments):
    return json.loads(by_hand(verb, station.url, *arguments, "--key-file", station.key, "--json"))


def samples_of(blocks, channel):
    return np.concatenate([np.zeros(0, np.int32), *(one.samples for one in blocks if one.channel == channel)])


def heard(adapter):
    return os.read(adapter.master, 65536) if select.select([adapter.master], [], [], 0)[0] else b""


def test_pages_are_read_by_hand_and_outlast_a_stop_and_a_kill(tmp_path, seiscore):
    samples = shaking(40)
    with StationProcess(tmp_path) as station:
        station.record(samples[:, :2000])
        assert "is being written by" in seiscore("station", "run", tmp_path, status=1).stderr
        station.kill()
        station.start()
        station.digitiser.send(as_edas(samples[:, 2000:2100], 20))
        station.stop()  # with that second in no page yet
        station.start()
        written = station.record(samples[:, 2100:], 21).write_page
        assert f"oldest 0, read 0, write {written}" in seiscore("station", "status", station.url).stdout
        by_hand("next", station.url, "--count", 9999, "--output", tmp_path / "pages.mseed")
        by_hand("address", station.url, 5)
        pages = [json.loads(by_hand(verb, station.url, "--json")) for verb in ("next", "repeat", "next")]
    assert [page["page"] for page in pages] == [5, 5, 6] and pages[0] == pages[1]
    stream = obspy.read(tmp_path / "pages.mseed")
    for component, sent in zip("ZEN", samples, strict=True):
        (trace,) = stream.select(id=f"XX.A..HH{component}")
        assert trace.stats.starttime == obspy.UTCDateTime(START_S) and np.array_equal(trace.data, sent)


def test_the_live_stream_stops_and_resumes_and_a_stop_outlasts_a_restart(tmp_path):
    samples = shaking(3) // 8
    decoder, blocks = make_decoder("asso", FormatOptions(rate_hz=100, units={2: "XX.A"})), []

    def streamed(count):
        blocks.extend(item for item in decoder.feed(heard(wire)) if isinstance(item, Block))
        return len(samples_of(blocks, "XX.A..HHZ")) >= count

    with Adapter(tmp_path / "wire") as wire:
        line = f'[[line]]\nurl = "{wire.url}"'
        with StationProcess(tmp_path, top='stream = "asso"', rest=line) as station:
            station.digitiser.send(as_edas(samples[:, :100]))
            wait_for(lambda: streamed(100))
            assert not order(station, "stop")["streaming"]
            station.stop()
            station.start()
            assert not station.record(samples[:, 100:200], 1).streaming
            assert order(station, "resume")["streaming"]
            station.digitiser.send(as_edas(samples[:, 200:], 2))
            wait_for(lambda: streamed(200))
            station.digitiser.send(as_edas(np.full((3, 100), 2**22), 3))
            assert "do not fit the asso stream" in station.until(lambda status: status.problem).problem
    assert np.array_equal(samples_of(blocks, "XX.A..HHZ"), np.r_[samples[0, :100], samples[0, 200:]])


def test_test_mode_and_reset_leave_the_real_samples_alone(tmp_path):
    samples = shaking(1)
    with StationProcess(tmp_path, top="flush_s = 0.1") as station:
        assert order(station, "test", "--seconds", 600)["testing"]
        with socket.create_connection(("127.0.0.1", station.port), 60) as listener:
            (trace,) = obspy.read(io.BytesIO(listener.recv(512, socket.MSG_WAITALL)))
        station.digitiser.send(as_edas(samples))
        order(station, "stop")
        after = order(station, "reset")
        blocks = wait_for(
            lambda: (found := station.blocks()) and len(samples_of(found, "XX.A..HHZ")) and found
        )
    assert trace.id == "XX.A.TS.BHZ" and set(np.diff(trace.data)) <= {1, -999}
    assert after["streaming"] and not after["testing"]
    assert np.array_equal(samples_of(blocks, "XX.A..HHZ"), samples[0])
    assert all((Flag.CALIBRATION in block.flags) == (".TS." in block.channel) for block in blocks)


def test_reprogramming_takes_good_settings_and_refuses_bad_ones_and_a_wrong_key(tmp_path):
    with StationProcess(tmp_path) as station:
        old, new = station.config.read_text(), tmp_path / "new.toml"
        for text, words in (
            ("decimat = 5\n" + old, "did you mean 'decimate'"),
            (old.replace("?listen", ""), "line is changed only at the station"),
            (old.replace('key_file = "key"', ""), "key_file is changed only at the station"),
            (old.replace('"edas"', '"raw"'), "no sample rate"),
        ):
            new.write_text(text)
            with pytest.raises(SeiscoreError, match=words):
                order(station, "reprogram", new)
        new.write_text("decimate = 5\n" + old, encoding="utf-16")
        (tmp_path / "wrong").write_text("not the key, though long enough")
        with pytest.raises(SeiscoreError, match="the key is not the station's"):
            by_hand("reprogram", station.url, new, "--key-file", tmp_path / "wrong")
        assert station.config.read_text() == old
        order(station, "reprogram", new)
        time_s = np.arange(3000) / 100
        slow, fast = (1e6 * np.sin(2 * np.pi * frequency_hz * time_s) for frequency_hz in (2, 23))
        station.digitiser.send(as_edas(np.tile(np.rint(slow + fast).astype(np.int32), (3, 1))))
        station.until(lambda status: (status.recorded_until_ns or 0) > (START_S + 26) * SECOND_NS)
        blocks = station.blocks()
    assert read_station_settings(station.config).decimate == 5
    assert {(block.rate_hz, block.samples.dtype.name) for block in blocks} == {(20, "int32")}
    assert np.abs(samples_of(blocks, "XX.A..HHZ")[100:500] - slow[500:2500:5]).max() <= 3


def test_calibrating_sends_the_edas_pulse_and_marks_the_samples(tmp_path):
    with StationProcess(tmp_path) as station:
        received = bytearray()

        def confirm():
            wait_for(lambda: received.extend(heard(station.digitiser)) or len(received) >= 26)
            words = np.frombuffer(bytes(received[4:]), "<u2").copy()
            words[[1, -1]] += np.array([0x1000, 0xF000], "<u2")
            station.digitiser.send(received[:4] + words.tobytes())

        digitiser = threading.Thread(target=confirm)
        digitiser.start()
        assert order(station, "calibrate", "--seconds", 90.5, "--percent", 50)["calibrating"]
        digitiser.join()
        station.record(shaking(1))
        assert {block.flags for block in station.blocks()} == {Flag.CALIBRATION}
    assert received[:24] == b"\xbf\x13\x97\x74" + struct.pack(
        "<5HIHhH", 2, 0x1007, 16, 5, 0, 0, 0, 16384, 905
    )


def nmea_at(time_s):
    text = datetime.fromtimestamp(time_s, UTC).strftime("GPRMC,%H%M%S.%f,A,4600.0,N,00800.0,E,,,%d%m%y,,,A")
    return f"${text}*{reduce(lambda a, b: a ^ b, text.encode(), 0):02X}\r\n".encode()


def test_a_digitiser_without_a_clock_is_dated_by_nmea_and_then_by_chrony(tmp_path):
    chronyc, report = tmp_path / "chronyc", tmp_path / "report"
    chronyc.write_text(f"#!{sys.executable} -S\nprint(open({str(report)!r}).read())\n")
    chronyc.chmod(0o755)
    report.write_text("506 Cannot talk to daemon")
    digitiser = 'format = "lines"\nrate = 50\ncalibration_command = "CAL\\r"'

    def dated(offset_s, source):
        def check(status):
            gps.send(nmea_at(time.time() + 3600))
            return status.time_source == source

        station.until(check)
        before, sent_s = len(station.blocks()), time.time()
        station.digitiser.send(b"7\n" * 10)
        block = wait_for(lambda: station.blocks()[before:])[-1]
        assert sent_s - 5 < block.end_ns / SECOND_NS - offset_s < time.time() + 5
        return block

    with Adapter(tmp_path / "gps") as gps:
        clock, environment = f'[clock]\nnmea = "{gps.url}"', os.environ | {"PATH": str(tmp_path)}
        with StationProcess(tmp_path, "XX.A", "flush_s = 0.1", digitiser, clock, environment) as station:
            assert station.until(lambda status: True).time_source == "free"
            assert dated(3600, "nmea").flags == Flag.COARSE_TIME
            report.write_text(f"47505300,GPS,1,{time.time()},1e-7,0,0,0,0,0,1e-9,2e-6,16.0,Normal")
            assert dated(0, "gps").flags == Flag.NONE
            order(station, "calibrate")
            assert wait_for(lambda: heard(station.digitiser)) == b"CAL\r"


def test_a_station_that_connects_is_waited_for(tmp_path):
    url = f"tcp://127.0.0.1:{free_port()}"
    with StationProcess(tmp_path) as station:
        station.stop()
        station.config.write_text(station.config.read_text() + f'[[line]]\nurl = "{url}"\n')
        starting = threading.Thread(target=station.start)
        starting.start()
        assert json.loads(by_hand("status", f"{url}?listen", "--json"))["station"] == "XX.A"
        starting.join()


def test_a_line_with_no_station_on_it_is_given_up(tmp_path):
    with Adapter(tmp_path / "wire") as wire, call(parse_url(wire.url), threading.Event()) as line:
        wire.send(b"at the wrong baud rate, anything")
        with pytest.raises(LineError, match=r"bytes come, but no reply in 0.3 s; check .* its speed"):
            Client(line, threading.Event(), timeout_s=0.3).status()


@pytest.mark.parametrize(("result", "words"), [("BUSY", "busy"), ("NO DIALTONE", "no dial tone")])
def test_a_call_that_fails_says_why(tmp_path, result, words):
    with Modem(tmp_path / "modem", {}, Noise(), [result]) as modem, pytest.raises(SeiscoreError, match=words):
        by_hand("status", modem.url, "--dial", "T0,123")
    assert modem.commands == ["ATE0Q0V1", "ATDT0,123"]


def test_a_modem_that_was_left_in_a_call_is_hung_up_first(tmp_path, monkeypatch):
    monkeypatch.setattr("seiscore.station.modem._COMMAND_TIMEOUT_S", 1.0)
    with Adapter(tmp_path / "far") as far, Modem(tmp_path / "modem", {"1": far}, Noise(0)) as modem:
        modem.leave_in_call("1")
        with call(parse_url(modem.url), threading.Event()) as port:
            ModemCall(port, threading.Event()).dial("1")
    assert modem.commands == ["ATH", "ATE0Q0V1", "ATD1"]


def test_init_makes_a_station_that_is_in_order_and_replaces_nothing(tmp_path):
    by_hand("init", tmp_path / "hill")
    assert "is in order" in by_hand("run", tmp_path / "hill", "--check")
    assert (tmp_path / "hill/station.key").stat().st_mode & 0o077 == 0
    with pytest.raises(SeiscoreError, match="is there already"):
        by_hand("init", tmp_path / "hill")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"XX.S01"', '"S01"', "write it as NET.STA"),
        ("ring_mib = 256", "ring_mib = 1e9", "ring_mib must be"),
        ("# decimate = 5", "decimate = 0", "cannot decimate by 0"),
        ('"station.key"', '"simulation"', "simulation"),
        ('url = "tcp:', 'url = "udp://:9" #', "serial://, rfc2217:// or tcp://"),
        ("# nmea", "[clock]\nnmea", 'set source = "system"'),
        ("# modem = ", 'modem = "E0" #', "not a modem command"),
    ],
)
def test_a_mistake_in_the_settings_is_named(tmp_path, old, new, words):
    by_hand("init", tmp_path)
    config = tmp_path / "station.toml"
    config.write_text(config.read_text().replace(old, new))
    with pytest.raises((SeiscoreError, FileNotFoundError), match=words):
        by_hand("run", config, "--check")
