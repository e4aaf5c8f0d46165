"""The files of a new station, which works at once on simulated data."""

from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.station.protocol.keys import write_new_key
from seiscore.station.settings import CONFIG_NAME

KEY_NAME = "station.key"
FILES = (CONFIG_NAME, KEY_NAME, "simulation.toml")

_SCENARIO = """\
# The made-up digitiser in station.toml. Delete this file once a real one is connected.
stations = 1
"""

_CONFIG = """\
# A seiscore station. Start it with:  seiscore station run station.toml
# Paths are relative to this file. docs/station.md describes every key.

station = "XX.S01"
key_file = "station.key"  # the hub needs a copy to send commands that change something
ring_mib = 256             # about a week of three channels at 100 samples/s
# decimate = 5
# stream = "mseed"        # or "asso", "edas", "off"

# Put your digitiser in place of this one. Then delete the data folder, which holds simulated samples.
[digitiser]
url = "simulate://simulation.toml"
# url = "serial:///dev/ttyUSB0?baud=115200"
# format = "raw"
# rate = 100
# channels = ["Z", "N", "E"]

# For a digitiser without a clock of its own. chrony steers the system clock by GPS pulses.
# [clock]
# source = "system"
# nmea = "tcp://127.0.0.1:2947"  # gpsd, or a receiver's serial port, to fall back on

# To be reached from other computers: tcp://0.0.0.0:4500?listen
[[line]]
url = "tcp://127.0.0.1:4500?listen"

# A modem that answers calls.
# [[line]]
# url = "serial:///dev/ttyUSB1?baud=9600"
# modem = "ATE0Q1S0=1"
"""


def make_station(folder: Path) -> None:
    """Write the files, and replace none."""
    if there := [name for name in FILES if (folder / name).exists()]:
        raise SeiscoreError(f"{folder / there[0]} is there already; name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / CONFIG_NAME).write_text(_CONFIG, encoding="utf-8")
    (folder / FILES[2]).write_text(_SCENARIO, encoding="utf-8")
    write_new_key(folder / KEY_NAME)
