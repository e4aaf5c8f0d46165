"""The truth of a simulation, as files that the other commands read."""

from collections.abc import Iterable
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.formats.events.picks import PICK_COLUMNS, pick_row
from seiscore.formats.stations.model import write_model
from seiscore.formats.stations.station_table import write_station_csv
from seiscore.formats.stations.stationxml import to_stationxml
from seiscore.settings import to_toml
from seiscore.simulate.simulation import Simulation
from seiscore.tables import csv_line, write_table
from seiscore.times import format_time

_TRUTH_FILES = ("scenario.toml", "stations.csv", "stations.xml", "model.csv", "events.csv", "picks.csv")
_EVENT_COLUMNS = ("event_id", "time", "latitude", "longitude", "depth_km", "magnitude")


def write_network(folder: Path, simulation: Simulation) -> None:
    """Write stations.csv and model.csv."""
    write_station_csv(folder / "stations.csv", simulation.inventory)
    write_model(folder / "model.csv", simulation.model)


def start_truth(folder: Path, simulation: Simulation) -> None:
    """Write the scenario, the stations and the model, and tables of events and picks with no rows yet."""
    taken = [name for name in _TRUTH_FILES if (folder / name).exists()]
    if taken and "scenario.toml" not in taken:
        raise SeiscoreError(f"{folder / taken[0]} is not a simulation's; name another folder for the truth")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scenario.toml").write_text(to_toml(simulation.scenario), encoding="utf-8")
    write_network(folder, simulation)
    (folder / "stations.xml").write_bytes(to_stationxml(simulation.inventory))
    write_table(folder / "events.csv", _EVENT_COLUMNS, ())
    write_table(folder / "picks.csv", PICK_COLUMNS, ())


def add_truth(folder: Path, events: Iterable[Event]) -> None:
    """Append events and their picks."""
    for event in events:
        place = (event.latitude, event.longitude, event.depth_km)
        with (folder / "events.csv").open("a", encoding="utf-8", newline="") as file:
            file.write(csv_line((event.id, format_time(event.time_ns), *place, event.magnitude)))
        with (folder / "picks.csv").open("a", encoding="utf-8", newline="") as file:
            file.writelines(csv_line(pick_row(event.id, arrival.pick)) for arrival in event.arrivals)
