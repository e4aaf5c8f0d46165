"""Lists what users can rely on, a line for each thing. To write the list to surface.txt:

python -m tests.released.surface
"""

import dataclasses
import inspect
import json
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints
from unittest.mock import patch

import click

import seiscore
from seiscore.console.routes import ROUTES
from seiscore.event import Arrival, Readings, StationMagnitude
from seiscore.hub.alerts.recipients import Recipient, SmtpSettings
from seiscore.hub.config import HubSettings, SourceSettings
from seiscore.hub.service_table import SERVICES
from seiscore.hub.status import Status
from seiscore.pipeline import ProcessSettings
from seiscore.simulate import Scenario
from seiscore.station.settings import StationSettings
from seiscore.store.archive.settings import ArchiveSettings
from tests.calibrate.helpers import write_pulse
from tests.in_process import commands, run
from tests.station.helpers import StationProcess, shaking

LISTING = Path(__file__).with_name("surface.txt")

_PRINTING = {
    "process": "sim.mseed --stations sim-truth/stations.csv --data data",
    "locate": "sim-truth/picks.csv --stations sim-truth/stations.csv",
    "pick": "sim.mseed",
    "info": "sim.mseed",
    "inventory": "sim-truth/stations.xml",
    "spectrum": "sim.mseed --select XX.S01",
    "catalog list": "--data data",
    "catalog import": "sim-truth/picks.csv --data imported",
    "archive list": "--data data",
    "archive list --daily": "--data data",
    "user list": "--data data",
    "calibrate analyse": "pulse.mseed --signal pulse",
    "calibrate send": "--unit 2 --dry-run",
    "precursor hourly": "line.bin --select *.M01",
    "precursor daily": "line.bin --select *.M01",
    "precursor excursions": "line.bin --select *.M01 --above -9999",
    "bench": "",
    "status": "--data data",
    "station status": "{station}",
    "station address": "{station} 0",
    "station next": "{station}",
    "station repeat": "{station}",
    "station stop": "{station}",
    "station resume": "{station}",
    "station test": "{station} --seconds 0",
    "station reset": "{station}",
    "station reprogram": "{station} station/station.toml",
}
"""How to make each command print JSON."""
_PRINTING_ALIKE = {"station calibrate": "station status", "calibrate history": "calibrate analyse"}
"""These would need a digitiser that answers. They pass on the other's record."""


def _python():
    for name in seiscore.__all__:
        yield f"python {name}"
        thing = getattr(seiscore, name)
        if inspect.isfunction(thing) or name in ("Block", "Pick"):  # the classes that users make
            for place, one in enumerate(inspect.signature(thing).parameters.values(), 1):
                default = "" if one.default is one.empty else f"={one.default!r}"
                yield f"python {name}({'*' if one.kind is one.KEYWORD_ONLY else place}: {one.name}{default})"
    for cls in (seiscore.Block, seiscore.Pick, seiscore.Event, Arrival, Readings, StationMagnitude):
        for name, member in vars(cls).items():
            if name in cls.__dataclass_fields__ or name == "to_json" or isinstance(member, property):
                yield f"python {cls.__name__}.{name}"


def _command_line():
    for name, command in commands():
        yield f"command {name}"
        arguments = [one for one in command.params if isinstance(one, click.Argument)]
        yield from (f"command {name} (argument {place})" for place in range(1, len(arguments) + 1))
        for one in (one for one in command.params if one not in arguments):
            value = "" if one.is_flag else " VALUE" * one.nargs
            yield from (f"command {name} {flag}{value}" for flag in one.opts + one.secondary_opts)
            yield from (f"command {name} {one.opts[0]}={word}" for word in getattr(one.type, "choices", ()))


def _keys(hint, path):
    if dataclasses.is_dataclass(hint):
        hints = get_type_hints(hint)
        for name in (field.name for field in dataclasses.fields(hint) if field.init):
            inner = f"{path}.{name}".lstrip(".")
            yield inner
            yield from _keys(hints[name], inner)
    elif get_origin(hint) is Literal:
        yield from (f"{path}={word}" for word in get_args(hint))
    else:
        yield from (key for member in get_args(hint) for key in _keys(member, path))


def _settings():
    sections = {
        "source": SourceSettings,
        "alert": Recipient,
        "smtp": SmtpSettings,
        "archive": ArchiveSettings,
    }
    sections |= {"": HubSettings} | {name: entry.load().Settings for name, entry in SERVICES.items()}
    yield from (f"setting hub.toml {key}" for name, cls in sections.items() for key in _keys(cls, name))
    files = {"processing": ProcessSettings, "station.toml": StationSettings, "scenario.toml": Scenario}
    yield from (f"setting {name} {key}" for name, cls in files.items() for key in _keys(cls, ""))


def _fields(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield path + key
            yield from _fields(inner, f"{path}{key}.")
    elif isinstance(value, list | tuple):
        yield from (field for item in value for field in _fields(item, path))


def _one_of_everything(hint):
    """A hub's status in which no list is empty, which a real hub reaches only after it has had trouble."""
    if dataclasses.is_dataclass(hint):
        return hint(**{name: _one_of_everything(inner) for name, inner in get_type_hints(hint).items()})
    return (_one_of_everything(get_args(hint)[0]),) if get_origin(hint) is tuple else 0


def _json():
    """The fields that the commands really print, in the working folder."""
    run("seiscore simulate -o sim.mseed --size 4 --aperture 20 --duration 60 --events-per-hour 60")
    run("seiscore precursor simulate --days 0.1 --start 2024-01-01 -o line.bin")
    run("seiscore archive import sim.mseed --data data")
    run("seiscore user add region --token --data data")
    write_pulse("pulse.mseed")
    fields = {}
    with (
        StationProcess(Path("station").absolute(), top="flush_s = 0.1") as station,
        patch("seiscore.report.benchmarks.SPEED_SCENARIO", Scenario(stations=3, duration_s=10)),
        patch("seiscore.cli.commands.status.ask", return_value=_one_of_everything(Status).to_json()),
    ):
        station.record(shaking(1))
        for name, arguments in _PRINTING.items():
            arguments = arguments.format(station=f"{station.url} --key-file station/key")
            records = list(map(json.loads, run(f"seiscore {name} {arguments} --json").splitlines()))
            assert records, f"{name} printed nothing"
            fields[name] = set(_fields(records))
    fields |= {name: fields[other] for name, other in _PRINTING_ALIKE.items()}
    fields["calibrate history"] = fields["calibrate history"] | {"signal"}
    for name, command in commands():
        if any("--json" in one.opts for one in command.params):
            assert name.removeprefix("seiscore ") in fields, f"add {name} to _PRINTING"
    return (f"json {name}: {field}" for name, own in fields.items() for field in own)


def surface():
    """Every line, as the code stands."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        lines = {*_python(), *_command_line(), *_settings(), *_json()}
    return lines | {f"http {route.path} {route.method}" for route in ROUTES}


def listed():
    """Every line that has been promised."""
    return set(LISTING.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    before, now = listed(), surface()
    LISTING.write_text("".join(f"{line}\n" for line in sorted(now)), encoding="utf-8")
    for line in sorted(before - now):
        print(f"gone, which breaks whoever uses it: {line}")
    print(f"{len(now - before)} new, {len(now)} in all")
