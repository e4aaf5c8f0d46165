"""hub.toml, read and checked as a whole, together with the files that it names."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

from seiscore.errors import SeiscoreError, did_you_mean, errors_in
from seiscore.formats.waveforms.base import FormatOptions, SampleType
from seiscore.hub.alerts.delivery import Route
from seiscore.hub.alerts.recipients import Recipient, SmtpSettings
from seiscore.hub.location import DEFAULT_DATA
from seiscore.hub.service_table import SERVICES
from seiscore.network.inventory import Inventory
from seiscore.pipeline import ProcessingConfig, ProcessSettings
from seiscore.settings import from_table, read_toml
from seiscore.sources.receiver import DEFAULT_TIMEOUT_S, Source
from seiscore.sources.sequence import DEFAULT_WAIT_S
from seiscore.sources.url import parse_url
from seiscore.store.archive.settings import ArchiveSettings

MAX_SOURCES = 1000
_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class HubSettings:
    """The keys at the top of hub.toml. Paths are relative to that file."""

    data: Path = Path(DEFAULT_DATA)
    """The data folder."""
    stations: tuple[Path, ...] = ()
    """A station file or a folder of them, or a list of such. Without it the hub only records."""
    model: Path | None = None
    """Layers as CSV. Without it, an average crust."""
    delays: Path | None = None
    """Station delays."""
    wait_s: float = DEFAULT_WAIT_S
    """The longest that a late or dead station holds an event back."""

    def __post_init__(self) -> None:
        if not 0 <= self.wait_s <= 3600:
            raise SeiscoreError("wait_s must be from 0 to 3600")


@dataclass(frozen=True, slots=True)
class SourceSettings:
    """A `[[source]]`."""

    url: str
    """Where the bytes come from."""
    name: str | None = None
    """What the log, the status and other sections call it. Without one, its URL."""
    format: str | None = None
    """Without one, it is detected."""
    rate: float | None = None
    """Samples a second, for a format that does not say."""
    station: str | None = None
    """NET.STA or NET.STA.LOC, for a format that does not name its station."""
    channels: tuple[str, ...] = ()
    """Names for its channels, for a format that has none."""
    sample_type: SampleType = "int32"
    """The integers of the raw format."""
    timeout_s: float = DEFAULT_TIMEOUT_S
    """A line that is silent for this long is opened again."""

    def __post_init__(self) -> None:
        if self.timeout_s < 0.1:
            raise SeiscoreError("timeout_s must be at least 0.1")


@dataclass(frozen=True, slots=True)
class Config:
    """Everything that a hub runs by."""

    path: Path
    data: Path
    wait_s: float
    processing: ProcessingConfig
    archive: ArchiveSettings
    sources: tuple[Source, ...]
    routes: tuple[Route, ...]
    smtp: SmtpSettings
    services: Mapping[str, Any]
    """The settings of each service that is to run, by its section."""
    files: tuple[Path, ...]
    """All that were read."""

    def resolve(self, path: Path) -> Path:
        """A path from the file, which is relative to the file."""
        return self.path.parent / path


def _names(cls: Any) -> set[str]:
    return {field.name for field in fields(cls)}


def _spelled(table: Mapping[str, Any], known: set[str], where: str) -> dict[str, Any]:
    """The table under the known spelling of each key."""
    spelled = {}
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        if name not in known:
            remedy = "move it above the first [section]" if name in _names(HubSettings) else ""
            raise SeiscoreError(f"{where}: unknown setting {key!r}; {remedy or did_you_mean(name, known)}")
        if name in spelled:
            raise SeiscoreError(f"{where}: {name} is given twice; remove one")
        spelled[name] = value
    return spelled


def _part(cls: type[_T], table: Mapping[str, Any], where: str) -> _T:
    return from_table(cls, {key: table[key] for key in table if key in _names(cls)}, where)


def _tables(table: Mapping[str, Any], name: str, path: Path) -> list[tuple[Mapping[str, Any], str]]:
    """Each `[[name]]`, with the words that say which it is. One `[name]` is taken for one of them."""
    value = table.get(name, [])
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, Mapping) for item in items):
        raise SeiscoreError(f"{path}: write {name} as a section, under a line [[{name}]]")
    return [(item, f"{path}, [[{name}]] {number}") for number, item in enumerate(items, 1)]


def _source(table: Mapping[str, Any], where: str, path: Path, inventory: Inventory) -> Source:
    settings = from_table(SourceSettings, _spelled(table, _names(SourceSettings), where), where)
    with errors_in(where):
        url = parse_url(settings.url, path.parent)
        options = FormatOptions(
            settings.rate, settings.station, settings.channels, settings.sample_type, units=inventory.units()
        )
        return Source(settings.name or str(url), url, settings.format, options, settings.timeout_s).checked()


def _sources(table: Mapping[str, Any], path: Path, inventory: Inventory) -> tuple[Source, ...]:
    tables = _tables(table, "source", path)
    if len(tables) > MAX_SOURCES:
        raise SeiscoreError(f"{path}: {len(tables)} sources, but a hub takes {MAX_SOURCES}; share them out")
    sources: list[Source] = []
    for own, where in tables:
        source = _source(own, where, path, inventory)
        if any(source.name == other.name or source.url == other.url for other in sources):
            raise SeiscoreError(f"{where}: an earlier source has the same name or URL; change or remove one")
        sources.append(source)
    return tuple(sources)


def _services(table: Mapping[str, Any], path: Path) -> dict[str, Any]:
    services: dict[str, Any] = {}
    for name, entry in SERVICES.items():
        if name in table or entry.always:
            cls = entry.load().Settings
            if entry.many:
                services[name] = tuple(from_table(cls, *one) for one in _tables(table, name, path))
            else:
                services[name] = from_table(cls, table.get(name, {}), f"{path}, [{name}]")
    return services


def _inside(folders: list[Path]) -> list[Path]:
    """A folder's own time shows only that a file came or went, so its contents are watched too."""
    return sorted(inner for folder in folders if folder.is_dir() for inner in folder.rglob("*"))


def load_config(path: Path) -> Config:
    """Read a hub.toml, or raise `SeiscoreError` with the first thing that is wrong in it."""
    sections = {"source", "alert", "smtp", "archive", *SERVICES, *_names(ProcessSettings)}
    table = _spelled(read_toml(path), sections | _names(HubSettings), str(path))
    top = _part(HubSettings, table, str(path))
    stations = [path.parent / file for file in top.stations]
    model, delays = (file and path.parent / file for file in (top.model, top.delays))
    processing = ProcessingConfig(settings=_part(ProcessSettings, table, str(path))).with_files(
        stations, model, delays
    )
    smtp = from_table(SmtpSettings, table.get("smtp", {}), f"{path}, [smtp]")
    config = Config(
        path=path,
        data=path.parent / top.data,
        wait_s=top.wait_s,
        processing=processing,
        archive=from_table(ArchiveSettings, table.get("archive", {}), f"{path}, [archive]"),
        sources=_sources(table, path, processing.inventory),
        routes=tuple(
            Route(from_table(Recipient, *one), smtp, path.parent) for one in _tables(table, "alert", path)
        ),
        smtp=smtp,
        services=_services(table, path),
        files=tuple(filter(None, (path, *stations, *_inside(stations), model, delays))),
    )
    # This also keeps a file that is caught half saved from switching every line off.
    if not config.sources and all(SERVICES[name].always for name in config.services):
        raise SeiscoreError(f"{path}: there is nothing to record; add a [[source]] with a url")
    return config
