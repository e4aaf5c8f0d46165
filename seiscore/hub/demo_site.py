"""A hub's files for `seiscore demo --serve`: a made-up network that has a past."""

import json
import math
import socket
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.network.projection import Plane
from seiscore.pipeline import Pipeline, ProcessingConfig
from seiscore.serve.auth.users import User, Users
from seiscore.simulate import Scenario, Simulation
from seiscore.simulate.precursors import precursor_line
from seiscore.simulate.truth import write_network
from seiscore.store.folder import DataFolder
from seiscore.store.transfer import archived
from seiscore.times import DAY_NS, MINUTE_NS, SECOND_NS
from seiscore.waveform import Batch

ANALYST = "analyst"
PAST_MINUTES = 40
_SLOW_DAYS = 30
_SLOW_CHANNELS = (
    ("M01", "Tilt north", "µrad", 0.001, ""),
    ("M03", "Reservoir level", "m", 0.01, ""),
    ("M04", "Radon", "Bq/l", 0.1, "above = 80\nmin_duration_s = 1800"),
)

_SCENARIO = """\
stations = {stations}
seed = {seed}
earthquakes = [{{ after_s = 12, north_km = 3, east_km = -2, depth_km = 7, magnitude = 2.6 }}]
"""
_CONFIG = """\
stations = "stations.csv"
model = "model.csv"

[[source]]
name = "simulator"
url = "simulate://simulation.toml"

[serve]
http = {http}
agency = "Simulated network"
outlines = ["outlines.geojson"]
"""


def free_port(host: str, choices: list[int]) -> int:
    """The first of some ports on which a server can listen; 0 stands for any."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in choices:
        with suppress(OSError), socket.create_server((host, port), family=family) as listener:
            return int(listener.getsockname()[1])
    raise SeiscoreError(f"cannot listen on {host}:{choices[0]}; choose another address with --http")


def make_demo_site(folder: Path, seed: int, http: str, password: str) -> Path:
    """Write the site into an empty folder, and return its hub.toml."""
    start_ns = time.time_ns() // SECOND_NS * SECOND_NS - PAST_MINUTES * MINUTE_NS
    # The live simulator begins at the scenario's start. A later stretch has other earthquakes than those.
    scenario = Scenario(
        stations=10, seed=seed, start_ns=start_ns - 7 * DAY_NS, events_per_hour=45, max_magnitude=3.2
    )
    simulation = Simulation(scenario)
    write_network(folder, simulation)
    slow = "".join(
        f'\n[[precursor.channel]]\ncode = "*.{code}"\nname = "{name}"\n'
        f'unit = "{unit}"\nscale = {scale}\n{limits}\n'
        for code, name, unit, scale, limits in _SLOW_CHANNELS
    )
    files = {
        "simulation.toml": _SCENARIO.format(stations=scenario.stations, seed=seed),
        "outlines.geojson": json.dumps(_landscape(scenario)),
        "hub.toml": _CONFIG.format(http=json.dumps(http)) + slow,
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    with DataFolder(folder / "data", write=True) as data, closing(Users(data.path)) as users:
        users.save(User(ANALYST, "analyst"), password)
        _record_past(data, simulation, start_ns)
    return folder / "hub.toml"


def _record_past(data: DataFolder, simulation: Simulation, first_ns: int) -> None:
    pipeline = Pipeline(ProcessingConfig(simulation.inventory, simulation.model))
    end_ns, step_ns = first_ns + PAST_MINUTES * MINUTE_NS, 5 * MINUTE_NS
    line = precursor_line(
        f"{simulation.inventory.stations[0].id}.", end_ns - _SLOW_DAYS * DAY_NS, _SLOW_DAYS * 1440
    )
    kept = tuple(code for code, *_ in _SLOW_CHANNELS)
    data.archive.add(block for block in line if block.channel.endswith(kept))
    starts = range(first_ns, end_ns, step_ns)
    batches = (Batch(simulation.blocks(at, at + step_ns), at + step_ns) for at in starts)
    data.catalog.add_all(list(pipeline.run(archived(batches, data))))


def _landscape(scenario: Scenario) -> dict[str, object]:
    """A reservoir in a winding valley, its river and its dam, as GeoJSON."""
    plane = Plane(scenario.latitude, scenario.longitude)

    def places(east_km: np.ndarray, north_km: np.ndarray) -> list[tuple[float, ...]]:
        return [plane.place(east, north)[::-1] for east, north in zip(east_km, north_km, strict=True)]

    def valley(east_km: np.ndarray) -> np.ndarray:
        return np.asarray(0.4 * east_km + 2.2 * np.sin(east_km / 4) + 0.5 * np.sin(east_km / 1.3))

    river_km, lake_km = np.linspace(-45, 45, 400), np.linspace(-13, 6, 120)
    width_km = 1.5 * np.sin(np.linspace(0, 0.93 * math.pi, len(lake_km))) ** 0.7
    shores = [
        places(lake_km, valley(lake_km) + side * width_km * (1 + 0.25 * np.sin(lake_km * (1.9 + 0.5 * side))))
        for side in (1, -1)
    ]
    reaches_km = river_km[river_km <= lake_km[0]], river_km[river_km >= lake_km[-1]]
    shapes = [
        *(("LineString", places(east_km, valley(east_km)), None) for east_km in reaches_km),
        ("Polygon", [shores[0] + shores[1][::-1]], None),
        ("Point", places(lake_km[-1:], valley(lake_km[-1:]))[0], "Dam"),
    ]
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": kind, "coordinates": points}}
        for kind, points, name in shapes
    ]
    return {"type": "FeatureCollection", "features": features}
