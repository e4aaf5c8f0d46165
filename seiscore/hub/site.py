"""The files of a new site, which works at once on simulated data."""

import getpass
import sys
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.hub.location import CONFIG_NAME
from seiscore.hub.systemd import unit_file
from seiscore.simulate import Scenario, Simulation
from seiscore.simulate.truth import write_network

FILES = (CONFIG_NAME, "stations.csv", "model.csv", "simulation.toml", "seiscore.service")

_SCENARIO = """\
# The made-up network of the simulate:// source in hub.toml. Delete both once real data comes in.
events_per_hour = 30
# The first one comes half a minute after each start.
earthquakes = [{ after_s = 30, north_km = 3, east_km = -2, depth_km = 7, magnitude = 2.4 }]
"""

_CONFIG = """\
# A seiscore hub. Start it with:  seiscore run hub.toml
# Saving this file changes a running hub; after a mistake it keeps the old settings and says why.
# Paths are relative to this file. docs/hub.md describes every key.

data = "data"              # the archive, the catalogue, event waveforms and seiscore.log
stations = "stations.csv"  # or StationXML; without it the hub only records
model = "model.csv"        # without it, an average crust
# delays = "delays.csv"
# wait_s = 10              # the longest that a late or dead station holds an event back

# Sources: as many as you like. Put yours in place of this one, and your stations in stations.csv.
# Then delete the data folder, or the simulated earthquakes stay in your catalogue.
[[source]]
name = "simulator"
url = "simulate://simulation.toml"

# A digitiser on a serial port. The unit column of stations.csv says which station it is.
# [[source]]
# url = "serial:///dev/ttyUSB0?baud=115200"
# format = "asso"
# rate = 100

# A SeedLink server, such as a Raspberry Shake or another hub.
# [[source]]
# url = "seedlink://rs.local:18000?streams=AM.*"

# A Raspberry Shake's UDP stream, which does not name its station.
# [[source]]
# url = "udp://0.0.0.0:8888"
# format = "shake"
# station = "AM.R1234.00"

# Stations that connect to this computer. To connect to one instead: tcp://HOST:PORT
# [[source]]
# url = "tcp://0.0.0.0:5000?listen"
# format = "edas"

# A station that is polled instead of streaming; see docs/station.md.
# [[polling.station]]
# station = "XX.HILL"
# url = "tcp://hill.example.org:4500"
# every_s = 600

# Alerts; see docs/alerts.md, and try them with:  seiscore run hub.toml --test-alert
# [[alert]]
# email = "duty@example.org"   # or: webhook = "https://..."   or: command = ["lp"]
# min_magnitude = 2.5

# [smtp]
# host = "mail.example.org"
# user = "hub@example.org"
# password = "..."

# [watch]
# silent_after_s = 600
# disk_full_percent = 90

# [archive]
# sync_interval_s = 10     # the most that a power cut may cost

# Nothing is deleted unless you say so; see docs/archive.md.
# [[housekeeping.keep]]
# days = 365

# A calibration pulse every night, judged and alerted; see docs/calibration.md.
# [[calibration.schedule]]
# signal = "pulse"
# at = "03:00"

# The console, the FDSN web services and SeedLink. A key that is left out keeps that one off.
# [serve]
# http = "127.0.0.1:8080"
# seedlink = "127.0.0.1:18000"

# Detection and location need no settings. `seiscore settings` prints the sections that you can add.
"""


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # an account without a name, as in a container
        return "seiscore"


def make_site(folder: Path) -> None:
    """Write `FILES` into a folder, which may exist. Nothing is ever overwritten."""
    if folder.exists() and not folder.is_dir():
        raise SeiscoreError(f"{folder} is a file; name a folder")
    if there := [name for name in FILES if (folder / name).exists()]:
        raise SeiscoreError(f"{folder / there[0]} exists already; name a new folder")
    folder.mkdir(parents=True, exist_ok=True)
    simulation, config = Simulation(Scenario()), folder / CONFIG_NAME
    write_network(folder, simulation)
    (folder / "simulation.toml").write_text(_SCENARIO, encoding="utf-8")
    unit = unit_file(Path(sys.executable), config.absolute(), _user())
    (folder / "seiscore.service").write_text(unit, encoding="utf-8", errors="surrogateescape")
    config.touch(0o640)  # passwords go into it
    config.write_text(_CONFIG, encoding="utf-8")
