"""A simulated network with a short past, a real hub on it, and a browser."""

import shutil
import time
from contextlib import closing
from dataclasses import replace

from seiscore.formats.stations.model import write_model
from seiscore.formats.stations.stationxml import to_stationxml
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.network.inventory import Inventory
from seiscore.pipeline import Pipeline, ProcessingConfig
from seiscore.serve.auth.users import ROLES, User, Users
from seiscore.simulate import Scenario, Simulation
from seiscore.simulate.precursors import precursor_line
from seiscore.simulate.scenario import Earthquake
from seiscore.store.folder import DataFolder
from seiscore.times import DAY_NS, SECOND_NS, format_time
from seiscore.waveform import Batch
from tests.hub.helpers import HubProcess
from tests.serve.helpers import PASSWORD
from tests.sources.live_helpers import free_port

MARKUP = '<img src=x onerror="document.title=1"> & <b>bold</b>'
QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
PAST_S = 330
MISSED = 4
"""The earthquake of the past that is kept out of the catalogue. The one after it has yet to be sent."""


def launch(playwright):
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "these tests need Chromium: apt install chromium"
    return playwright.chromium.launch(executable_path=path, args=QUIET_BROWSER)


def simulate():
    """Five earthquakes in the past, and a sixth 70 s after its end. All of it is over by now."""
    quakes = [
        Earthquake(after_s, north_km=index - 2, east_km=3 - index, depth_km=6, magnitude=2.0 + index / 10)
        for index, after_s in enumerate((50, 110, 170, 230, 290, PAST_S + 70))
    ]
    start_ns = (time.time_ns() // SECOND_NS - PAST_S - 190) * SECOND_NS
    return Simulation(Scenario(stations=6, start_ns=start_ns, events_per_hour=0, earthquakes=tuple(quakes)))


def record_past(folder, simulation):
    """Returns the stored events."""
    start_ns = simulation.scenario.start_ns
    past = Batch(simulation.blocks(start_ns, start_ns + PAST_S * SECOND_NS), start_ns + PAST_S * SECOND_NS)
    folder.archive.add(past.blocks)
    events = list(Pipeline(ProcessingConfig(simulation.inventory, simulation.model)).run([past]))
    assert len(events) == MISSED + 1
    return folder.catalog.add_all(events[:MISSED])


def add_users(data):
    """One for each role, who has its name."""
    with closing(Users(data)) as users:
        for role in ROLES:
            users.save(User(role, role), PASSWORD)


def window(start_ns, end_ns):
    return f"start={format_time(start_ns)}&end={format_time(end_ns)}"


class Observatory(HubProcess):
    """A hub with a user for each role. `play` sends it the simulation's next seconds."""

    def __init__(self, folder):
        self.simulation = simulation = simulate()
        self._line, port, self._sent_s = free_port(), free_port(), PAST_S
        self.url = f"http://127.0.0.1:{port}/"
        first, *others = simulation.inventory.stations
        inventory = Inventory([replace(first, site=MARKUP), *others])
        (folder / "stations.xml").write_bytes(to_stationxml(inventory))
        write_model(folder / "model.csv", simulation.model)
        with DataFolder(folder / "data", write=True) as data:
            self.stored = record_past(data, simulation)
            data.archive.add(precursor_line("XX.S01.", simulation.scenario.start_ns - 2 * DAY_NS, 2880)[2:4])
        add_users(folder / "data")
        super().__init__(
            folder,
            f"""
            stations = "stations.xml"
            model = "model.csv"
            [[source]]
            url = "tcp://127.0.0.1:{self._line}?listen"
            format = "mseed"
            [serve]
            http = "127.0.0.1:{port}"
            [[precursor.channel]]
            code = "*.M04"
            name = '{MARKUP}'
            unit = "Bq/l"
            scale = 0.1
            above = 80
            min_duration_s = 1800
            """,
        )

    def start(self):
        super().start()
        return self.until(lambda status: any(self.url[:-1] in one["lines"] for one in status["services"]))

    def play(self, until_s):
        """Up to this long after the end of the past."""
        from_s, self._sent_s = self._sent_s, PAST_S + until_s
        edges_ns = (self.simulation.scenario.start_ns + one * SECOND_NS for one in (from_s, self._sent_s))
        encoder = make_encoder("mseed", FormatOptions())
        self.send(self._line, encoder.encode(self.simulation.blocks(*edges_ns)) + encoder.finish())
