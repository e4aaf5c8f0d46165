from dataclasses import replace
from pathlib import Path
from typing import get_args

import pytest

from seiscore.event import Event, EventFlag
from seiscore.formats.events.event_file import EventFile
from seiscore.formats.events.json_reader import read_geojson, read_json_lines
from seiscore.formats.events.quakeml_reader import read_quakeml
from seiscore.formats.events.registry import export_events
from seiscore.formats.events.table_reader import read_event_table
from seiscore.hub.alerts.event_alert import event_alert

DOUBTED = Event("a", 1_700_000_000 * 10**9, 46.0, 8.0, 5.0, flags=("two_solutions", "poor_fit"))


@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("quakeml", read_quakeml),
        ("csv", read_event_table),
        ("geojson", read_geojson),
        ("json", read_json_lines),
    ],
)
def test_flags_are_exported_and_read_again(name, reader, tmp_path):
    events = [DOUBTED, replace(DOUBTED, id="b", flags=())]
    (tmp_path / "events").write_text("".join(export_events(events, name)))
    assert [event.flags for event in reader(EventFile(tmp_path / "events", "events"))] == [DOUBTED.flags, ()]


def test_an_alert_says_what_is_doubtful():
    assert "two solutions, poor fit" in repr(event_alert(DOUBTED))


def test_the_manual_explains_every_flag():
    page = (Path(__file__).parents[3] / "docs" / "flags.md").read_text()
    assert all(f"| `{flag}` |" in page for flag in get_args(EventFlag))
