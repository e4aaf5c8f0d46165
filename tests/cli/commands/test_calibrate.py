import json
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import obspy
import pytest

from seiscore.calibrate.epoch import nominal_pendulum
from seiscore.calibrate.frames import REPLY, Command
from seiscore.calibrate.plan import SignalSettings
from seiscore.calibrate.signals import Pulse
from seiscore.formats.stations.registry import read_stations
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_decoder
from seiscore.simulate.digitiser import Digitiser, SimulatedSensor
from seiscore.times import SECOND_NS
from seiscore.waveform import Flag
from tests.calibrate.helpers import GAIN, START_NS, pendulum_output, record_of, with_noise

PULSE = Pulse(21299, 40)


def write_record(path, samples, channel="BW.RJOB..EHZ"):
    codes = dict(zip(("network", "station", "location", "channel"), channel.split("."), strict=True))
    header = codes | {"sampling_rate": 100, "starttime": obspy.UTCDateTime(ns=START_NS)}
    obspy.Trace(np.rint(samples).astype(np.int32), header).write(str(path), "MSEED")
    return path


@contextmanager
def peer(answers):
    """A TCP peer that gives these answers in turn. Yields its URL and the commands that it got."""
    got = []

    def serve():
        connection, _ = listener.accept()
        with connection:
            while data := connection.recv(4096):
                got.append(data)
                connection.sendall(answers[min(len(got), len(answers)) - 1])

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}", got
        thread.join(30)


def test_a_signal_file_through_a_sensor_is_analysed_and_plotted(seiscore, tmp_path):
    drive = tmp_path / "drive.mseed"
    seiscore("calibrate", "signal", "--signal", "pulse", "--period", 2, "-o", drive)
    samples = obspy.read(drive)[0].data
    assert samples.tolist() == [0] * 800 + [21296] * 800 + [0] * 800
    output = pendulum_output(np.concatenate([np.zeros(1234), samples]), 100, 2.1, 0.55)
    record = write_record(tmp_path / "record.mseed", with_noise(output, 40))
    options = ["--period", 2, "--damping", 0.7, "--plot", tmp_path / "fit.svg", "--json"]
    found = json.loads(seiscore("calibrate", "analyse", record, "--drive", drive, *options).stdout)
    assert (found["free_period_s"], found["damping"], found["gain"]) == pytest.approx(
        (2.1, 0.55, GAIN), rel=0.01
    )
    natural = 2 * np.pi / 2.1
    assert np.poly([complex(*pole) for pole in found["poles"]]) == pytest.approx(
        [1, 1.1 * natural, natural**2], rel=0.01
    )
    assert found["zeros"] == [[0, 0], [0, 0]]
    assert (found["verdict"], found["start"][:21]) == ("drift", "2024-03-01T00:00:20.3")
    assert all(
        word in (tmp_path / "fit.svg").read_text() for word in ("nominal", "measured", "fitted", "phase")
    )


def test_a_refusal_is_one_line_with_the_file_and_the_reason(seiscore, tmp_path):
    record = write_record(
        tmp_path / "r.mseed", record_of(PULSE, 1, 0.7, 100, 5, 8, gain=9000).clip(-(2**23), 2**23 - 1)
    )
    done = seiscore("calibrate", "analyse", record, "--signal", "pulse", status=1)
    assert not done.stdout
    assert done.stderr.startswith(f"error: {record}: BW.RJOB..EHZ: clipped")
    assert done.stderr.count("\n") == 1


@pytest.mark.parametrize("kind", ["xml", "csv"])
def test_obspy_reads_the_new_epoch_and_evaluates_the_same_response(seiscore, tmp_path, kind):
    stations, written = tmp_path / f"stations.{kind}", tmp_path / "new.xml"
    if kind == "xml":
        obspy.read_inventory().write(str(stations), "STATIONXML")
    else:
        stations.write_text("network,station,latitude,longitude,elevation_m\nBW,RJOB,47.7,12.8,860\n")
    pulse = Pulse(21299, 4000)
    record = write_record(
        tmp_path / "r.mseed", with_noise(record_of(pulse, 110, 0.65, 100, 60, 400, 1, gain=5), 50)
    )
    options = ["--stations", stations, "--stationxml", written, "--coil-constant", 0.02, "--width", 400]
    done = seiscore("calibrate", "analyse", record, *options)
    sensitivity = 5 / (0.02 * 0.005 / 32767)
    assert "sensitivity 1.63" in done.stdout

    frequencies_hz = np.geomspace(0.002, 20, 30)
    after, before = (obspy.UTCDateTime(ns=START_NS) + seconds for seconds in (100, 0))
    inventory = obspy.read_inventory(written)
    assert obspy.io.stationxml.core.validate_stationxml(str(written))[0]
    theirs = inventory.get_response("BW.RJOB..EHZ", after).get_evalresp_response_for_frequencies(
        frequencies_hz
    )
    ours = read_stations(written).describe("BW.RJOB..EHZ", after.ns).response
    assert theirs == pytest.approx(ours.evaluate(frequencies_hz), rel=1e-5)
    s, natural = 2j * np.pi * frequencies_hz[:15], 2 * np.pi / 110
    assert np.abs(theirs[:15]) == pytest.approx(
        np.abs(sensitivity * s**2 / (s**2 + 1.3 * natural * s + natural**2)), rel=0.01
    )
    if kind == "xml":
        old = obspy.read_inventory().get_response("BW.RJOB..EHZ", before)
        assert inventory.get_response("BW.RJOB..EHZ", before).get_paz().poles == old.get_paz().poles
        assert len(ours.stages) == len(old.response_stages)
        assert nominal_pendulum(
            read_stations(written).describe("BW.RJOB..EHZ", before.ns).response
        ).free_period_s == pytest.approx(120, rel=0.01)


def test_a_dry_run_prints_a_frame_for_each_sensor(seiscore):
    timer = ["--at", "2024-03-01T00:00:00Z", "--every", "1d"]
    done = seiscore("calibrate", "send", "--unit", 2, "--sensor", "both", *timer, "--dry-run")
    assert [bytes.fromhex(line) for line in done.stdout.splitlines()] == [
        Command(sensor, PULSE, START_NS, 24).to_frame() for sensor in (2, 3)
    ]


def test_a_value_that_does_not_fit_is_refused_before_the_line_is_opened(seiscore, tmp_path):
    done = seiscore("calibrate", "send", f"serial://{tmp_path}/none", "--unit", 2, "--width", 7000, status=1)
    assert "pulse width 7000 s does not fit" in done.stderr


def test_a_lost_and_a_damaged_reply_are_tried_again(seiscore):
    good = Command(2, PULSE).to_frame(REPLY)
    with peer([b"", good[:-1] + b"\0", good]) as (url, got):
        done = seiscore("calibrate", "send", url, "--unit", 2, "--timeout", 0.7, "--tries", 20)
    assert "confirmed" in done.stdout
    assert got[:3] == [Command(2, PULSE).to_frame()] * 3


@pytest.mark.parametrize(
    ("answer", "cause"),
    [(b"", "line is silent"), (Command(2, Pulse(99, 1)).to_frame(REPLY), "reply differs")],
)
def test_without_the_right_reply_sending_fails_with_the_cause(seiscore, answer, cause):
    with peer([answer]) as (url, _):
        done = seiscore("calibrate", "send", url, "--unit", 2, "--timeout", 0.5, "--tries", 2, status=1)
    assert cause in done.stderr
    assert url in done.stderr


@pytest.mark.parametrize("name", ["pulse", "sine", "high-order"])
def test_the_simulated_sensor_answers_as_scipy_says_and_flags_its_frames(name):
    signal = SignalSettings(
        signal=name, **({"steps": "3@2s 5@2Hz"} if name == "sine" else {"width_s": 0.5})
    ).build(2.0, 100)
    digitiser = Digitiser(4, (SimulatedSensor(), SimulatedSensor(2.0, 1.0, GAIN)), noise_counts=0)
    command = Command(5, signal, START_NS + 2 * SECOND_NS)
    assert digitiser.receive(command.to_frame() + Command(6, signal).to_frame()) == command.to_frame(REPLY)
    decoder = make_decoder("edas", FormatOptions())
    blocks = [
        one for second in range(14) for one in decoder.feed(digitiser.second(START_NS + second * SECOND_NS))
    ]
    driven = [one for one in blocks if one.channel == "XX.U0004.01.HHZ"]
    expected = record_of(signal, 2.0, 1.0, 100, 2, 14, oversample=128)[:1400]
    output = np.concatenate([one.samples for one in driven])
    assert np.std(output - expected) < 0.02 * np.std(expected)
    assert np.polyfit(expected, output, 1)[0] == pytest.approx(1, abs=0.005)
    assert [one.flags == Flag.CALIBRATION for one in driven[:3] + driven[-1:]] == [False, False, True, False]
    assert not any(one.samples.any() for one in blocks if one.channel == "XX.U0004..HHZ")


def test_the_whole_loop_runs_without_hardware_over_a_pty(seiscore, tmp_path):
    play = [
        "calibrate",
        "simulate",
        "--sensor-a",
        "1.3,0.5,250",
        "--sensor-b",
        "0.8,0.9,300",
        "--speed",
        "15",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "seiscore", *play], stdout=subprocess.PIPE, text=True
    ) as simulator:
        try:
            url = simulator.stdout.readline().strip()
            seiscore(
                "calibrate",
                "send",
                url,
                "--unit",
                0,
                "--sensor",
                "both",
                "--timeout",
                30,
                "--record",
                tmp_path / "r",
            )
        finally:
            simulator.terminate()
    done = seiscore(
        "calibrate", "analyse", tmp_path / "r", "--signal", "pulse", "--select", "*.*.*.HHZ", "--json"
    )
    found = [
        [one[key] for key in ("free_period_s", "damping", "gain")]
        for one in map(json.loads, done.stdout.splitlines())
    ]
    assert np.array(found) == pytest.approx(np.array([[1.3, 0.5, 250], [0.8, 0.9, 300]]), rel=0.01)
