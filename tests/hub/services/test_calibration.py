"""A real hub, with simulated digitisers at the far ends of real ptys."""

import json
import sys
import threading
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from seiscore.calibrate.frames import Command
from seiscore.calibrate.plan import SignalSettings
from seiscore.calibrate.signals import Pulse
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.edas import EdasDecoder, pack_data
from seiscore.hub.services.calibration.request import Request, request_calibration
from seiscore.hub.services.calibration.settings import Scheduled, Settings
from seiscore.hub.state import load_state
from seiscore.settings import from_table
from seiscore.simulate.digitiser import Digitiser, SimulatedSensor
from seiscore.sources.lines.pseudo_terminal import PseudoTerminal
from seiscore.store.calibrations import calibration_history
from seiscore.times import DAY_NS, SECOND_NS, parse_time
from tests.calibrate.helpers import START_NS
from tests.hub.helpers import HubProcess
from tests.sources.live_helpers import wait_for

PLACES = [(46.0, 8.0), (46.06, 8.02), (46.01, 8.09), (45.94, 8.03), (45.97, 7.92), (46.04, 7.93)]
UNITS = range(2, 2 + 2 * len(PLACES), 2)
SOUND = SimulatedSensor(1.0, 0.7, 400)
LIKE_AN_EARTHQUAKE = "25@5Hz 8@2Hz/4 4@1Hz/16 2@2s/16"
ALERTS = "import sys; open(sys.argv[1], 'a').write(sys.stdin.read() + '\\n')"


class Network:
    """Digitisers that answer at any time, and whose clocks move only when the test says so."""

    def __init__(self, terminals, flags):
        self.lines = {
            unit: (terminal, Digitiser(unit, (SOUND,)))
            for unit, terminal in zip(UNITS, terminals, strict=True)
        }
        self.second, self.replies, self._flags = 0, 0, flags
        self._lock, self._sent = threading.Lock(), 0
        self.stopping = threading.Event()

    def listen(self):
        while not self.stopping.is_set():
            for terminal, digitiser in self.lines.values():
                data = terminal.read(0.005)
                with self._lock:
                    if reply := digitiser.receive(data):
                        self._write(terminal, reply)
                        self.replies += 1

    def play_until(self, second, hub):
        while self.second < second:
            with self._lock:
                for unit, (terminal, digitiser) in self.lines.items():
                    frame = digitiser.second(START_NS + self.second * SECOND_NS)
                    self._write(terminal, frame if self._flags else self._unflagged(unit, frame))
            self.second += 1
            if self.second % 4 == 0 or self.second == second:
                hub.until_received(self._sent)  # a pty holds little

    def _unflagged(self, unit, frame):
        samples = np.array([block.samples for block in EdasDecoder(FormatOptions()).feed(frame)])
        return pack_data(unit, START_NS // SECOND_NS + self.second, samples)

    def _write(self, terminal, data):
        terminal.write(data)
        self._sent += len(data)

    def restart(self, hub):
        hub.stop()
        self._sent = 0
        hub.start()
        hub.until_open()

    def change(self, unit, sensor):
        self.lines[unit][1].replace_sensor(unit, sensor)


@contextmanager
def running(folder, section, flags=True):
    rows = [
        f"XX,S{unit},{north},{east},0,{unit}\n" for unit, (north, east) in zip(UNITS, PLACES, strict=True)
    ]
    (folder / "stations.csv").write_text(
        "network,station,latitude,longitude,elevation_m,unit\n" + "".join(rows)
    )
    with ExitStack() as stack:
        terminals = [stack.enter_context(PseudoTerminal()) for _ in UNITS]
        toml = 'stations = "stations.csv"\n'
        toml += "".join(f'[[source]]\nurl = "serial://{one.path}"\nformat = "edas"\n' for one in terminals)
        toml += f"[[alert]]\ncommand = {json.dumps([sys.executable, '-c', ALERTS, str(folder / 'alerts')])}\n"
        network = Network(terminals, flags)
        listener = threading.Thread(target=network.listen)
        listener.start()
        stack.callback(listener.join)
        stack.callback(network.stopping.set)
        hub = stack.enter_context(HubProcess(folder, toml + section))
        hub.until_open()
        yield hub, network


def knows(hub, stations, count):
    try:
        return len(request_calibration(hub.data, Request((stations,), dry_run=True))) == count
    except SeiscoreError:
        return False


def verdicts(hub, count):
    """Each station's latest verdict, once the history has this many calibrations of each component."""
    wait_for(lambda: len(calibration_history(hub.data)) >= 3 * count)
    return {
        one["channel"].split(".")[1]: one["verdict"] for one in calibration_history(hub.data, latest=True)
    }


@pytest.mark.parametrize("flags", [True, False], ids=["flagged", "known only from the schedule"])
def test_all_stations_are_calibrated_at_once_without_an_earthquake_and_only_the_changed_one_alerts(
    tmp_path, flags
):
    section = '[[calibration.schedule]]\nat = "00:01:10"\n'
    section += f'[[calibration.schedule]]\nat = "00:03:00"\nsignal = "sine"\nsteps = "{LIKE_AN_EARTHQUAKE}"\n'
    with running(tmp_path, section, flags) as (hub, network):
        network.play_until(50, hub)
        wait_for(lambda: network.replies >= 6)
        network.play_until(110, hub)
        assert set(verdicts(hub, 6).values()) == {"sound"}
        network.change(6, SimulatedSensor(1.0, 0.7 * 1.2, 400))
        network.play_until(150, hub)
        wait_for(lambda: network.replies >= 12)
        network.play_until(235, hub)
        assert verdicts(hub, 12) == {f"S{unit}": "drift" if unit == 6 else "sound" for unit in UNITS}
        wait_for(lambda: (tmp_path / "alerts").exists() and "HHZ" in (tmp_path / "alerts").read_text())
        if not flags:
            # The same sines, unannounced, do trigger: it was the schedule that kept them out.
            network.play_until(260, hub)
            for unit, (_, digitiser) in network.lines.items():
                sines = SignalSettings(signal="sine", steps=LIKE_AN_EARTHQUAKE).build(1.0, 100)
                digitiser.receive(Command(unit, sines).to_frame())
            network.play_until(300, hub)
            hub.until(lambda status: any(one["last_trigger"] for one in status["stations"]))
        hub.stop()
    alerts = [
        line for line in (tmp_path / "alerts").read_text().splitlines() if "HH" in line and "alibrat" in line
    ]
    assert alerts
    assert all("XX.S6." in line and "is +20% from 0.7" in line for line in alerts)
    starts_s = [(parse_time(one["start"]) - START_NS) / SECOND_NS for one in calibration_history(hub.data)]
    assert starts_s == pytest.approx([70, 180] * 18, abs=0.01)
    assert [event for event in hub.events() if event.time_ns < START_NS + 235 * SECOND_NS] == []


def test_commands_by_hand_and_unannounced_pulses_find_a_dead_coil_and_reversed_polarity(seiscore, tmp_path):
    with running(tmp_path, "") as (hub, network):
        network.change(4, SimulatedSensor(1.0, 0.7, 0))
        network.change(6, SimulatedSensor(1.0, 0.7, -400))
        network.play_until(20, hub)
        wait_for(lambda: knows(hub, "XX.S?", 4))
        done = seiscore("calibrate", "send", hub.config, "--station", "XX.S?", "--timeout", 30)
        assert done.stdout.count("confirmed") == 4
        with pytest.raises(SeiscoreError, match="is being calibrated"):
            request_calibration(hub.data, Request(("S2",)))
        with pytest.raises(SeiscoreError, match="no data from such a sensor"):
            request_calibration(hub.data, Request(("XX.NONE",)))
        network.lines[10][1].receive(Command(10, Pulse(10000, 33)).to_frame())  # as from its front panel
        network.play_until(60, hub)
        expected = {"S2": "sound", "S4": "dead coil", "S6": "reversed", "S8": "sound", "S10": "sound"}
        assert verdicts(hub, 5) == expected
        wait_for(
            lambda: "Calibration of XX.S4..HH?: dead coil" in hub.log and "XX.S6..HH?: reversed" in hub.log
        )
        hub.stop()
    unannounced = json.loads(
        seiscore("calibrate", "history", "--data", hub.data, "XX.S10..HHZ", "--json").stdout
    )
    assert (unannounced["free_period_s"], unannounced["damping"]) == pytest.approx((1.0, 0.7), rel=0.01)
    assert unannounced["response"]


def test_the_digitisers_timer_is_remembered_across_a_restart(tmp_path):
    with running(tmp_path, "", flags=False) as (hub, network):
        network.play_until(4, hub)
        request = Request(unit=2, timer_ns=START_NS + 30 * SECOND_NS, every_hours=24, timeout_s=30)
        wait_for(lambda: knows(hub, "XX.S2", 1))
        assert [one["error"] for one in request_calibration(hub.data, request)] == [None]
        network.restart(hub)
        network.play_until(70, hub)
        assert verdicts(hub, 1) == {"S2": "sound"}
        hub.stop()
    (waiting,) = load_state(hub.data / "hub" / "calibration.json")["runs"]
    assert waiting["start_ns"] == request.timer_ns + DAY_NS


def test_the_manuals_settings_are_valid():
    manual = (Path(__file__).parents[3] / "docs" / "calibration.md").read_text(encoding="utf-8")
    table = tomllib.loads(manual.split("```toml")[1].split("```")[0])
    settings = from_table(Settings, table["calibration"], "the manual")
    assert [entry.signal for entry in settings.schedule] == ["pulse", "sine"]
    assert (settings.of_channel("XX.DAM1.01.HHZ").coil, settings.of_channel("XX.DAM1..HHZ").coil) == (
        "voltage",
        "current",
    )


def test_a_yearly_entry_is_due_on_its_day():
    sines = Scheduled(signal="sine", at="2:30", on="01-15")
    assert sines.next_ns(START_NS) == parse_time("2025-01-15T02:30")
    assert Scheduled(at="00:00").next_ns(START_NS) == parse_time("2024-03-02")
    for wrong in ({"at": "25:00"}, {"on": "02-29"}, {"width_s": 7000.0}):
        with pytest.raises(SeiscoreError):
            Scheduled(**wrong)
