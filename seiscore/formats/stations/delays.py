"""Station delays as a table."""

from pathlib import Path

from seiscore.formats.stations.codes import NETWORK, STATION, station_ids
from seiscore.network.model import Delays
from seiscore.tables import Field, read_table, write_table
from seiscore.tables.cells import SECONDS


def _delay(phase: str) -> Field:
    aliases = (f"{phase}_delay", f"delay_{phase}", f"{phase}_correction", f"{phase}_corr", phase)
    return Field(f"{phase}_delay_s", "number", aliases, required=False, units=SECONDS, limits=(-60, 60))


def read_delays(path: Path | str) -> Delays:
    """Read a table `network,station,p_delay_s,s_delay_s`. An empty cell is no delay."""
    layouts = (("p_delay_s", "s_delay_s"), ("p_delay_s",), ("s_delay_s",))
    table = read_table(path, (NETWORK, STATION, _delay("p"), _delay("s")), layouts=layouts)
    delays: Delays = {}
    for row, (station, p, s) in enumerate(
        zip(station_ids(table), table["p_delay_s"], table["s_delay_s"], strict=True)
    ):
        pair = (p or 0.0, s or 0.0)
        if delays.setdefault(station, pair) != pair:
            raise table.error(row, f"{station} is listed again with other delays; keep one row")
    return delays


def write_delays(path: Path | str, delays: Delays) -> None:
    """Write a table that `read_delays` reads, to the millisecond."""
    rows = ((*station.split("."), round(p, 3), round(s, 3)) for station, (p, s) in sorted(delays.items()))
    write_table(path, ("network", "station", "p_delay_s", "s_delay_s"), rows)
