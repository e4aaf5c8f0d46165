"""Fuzz targets for the readers of events."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from seiscore.event import Event
from seiscore.formats.events.event_file import EventFile
from seiscore.formats.events.hypodd import read_hypodd
from seiscore.formats.events.json_reader import read_geojson, read_json_lines
from seiscore.formats.events.quakeml_reader import read_quakeml
from seiscore.formats.events.reading import format_of
from seiscore.formats.events.registry import EVENT_FORMATS, export_events
from seiscore.formats.events.table_reader import read_event_table
from seiscore.store.catalog.revision import decode, encode
from tests.formats.events import made_up
from tests.fuzz.targets import Target


def read_with(reader, data: bytes) -> int:
    """What is read can be stored, and written in every format."""
    with TemporaryDirectory() as folder:
        file = EventFile(Path(folder, "fuzz"), "fuzz")
        file.path.write_bytes(data)
        format_of(file)
        found = list(reader(file))
    events = [one for one in found if isinstance(one, Event)]
    assert not any("\n" in str(one) for one in found if not isinstance(one, Event))
    for event in events:
        assert decode(event.id, event.revision, *encode(event)) == event
    for name in EVENT_FORMATS:
        "".join(export_events(events, name))
    return len(events)


def seeds(names: list[str], *texts: str) -> list[bytes]:
    one, _, distant = made_up.catalogue(0, 3)
    ours = ["".join(export_events([event], name)) for name in names for event in (one, distant)]
    return [text.encode() for text in (*ours[: 1 if names == ["hypodd"] else 3], *texts)]


PARSERS = {
    "quakeml": (read_quakeml, ["quakeml"], made_up.quakeml(made_up.EVENT), made_up.seiscomp("0.12")),
    "event-table": (
        read_event_table,
        ["csv", "text"],
        made_up.USGS_CSV,
        "yr mo dy sec lat lon\n2020 1 2 3 4 5\n",
    ),
    "hypodd": (read_hypodd, ["hypodd"], made_up.HYPODD),
    "geojson": (read_geojson, ["geojson"], made_up.USGS_GEOJSON),
    "event-json": (read_json_lines, ["json"]),
}
TARGETS = {
    name: Target(partial(read_with, reader), partial(seeds, *sources))
    for name, (reader, *sources) in PARSERS.items()
}
