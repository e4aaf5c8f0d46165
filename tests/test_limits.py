"""Input past a limit is refused with a message that names the limit."""

import gzip

import click
import pytest

from seiscore import xml_tree
from seiscore.cli import program
from seiscore.errors import SeiscoreError
from seiscore.formats.stations import station_table, stationxml
from seiscore.formats.stations.registry import read_stations
from seiscore.tables import Field, read_table
from tests.past_limits import SMALL, STATIONS, XML, numbered


@pytest.mark.parametrize("name", SMALL)
def test_a_command_refuses_input_past_a_limit(name, tmp_path, monkeypatch):
    case = SMALL[name]
    case.write(tmp_path)
    monkeypatch.chdir(tmp_path)
    with pytest.raises((SeiscoreError, click.UsageError), match=case.message):
        program.main(case.command.split(), standalone_mode=False)


@pytest.mark.parametrize(
    ("module", "limit", "content", "message"),
    [
        (stationxml, "MAX_EPOCHS", XML + b"<Channel/>" * 100 + b"</Station>", "100 stations and channels"),
        (station_table, "MAX_EPOCHS", numbered(STATIONS, b"S%d,1,2\n", 200), "more than 100 rows"),
        (xml_tree, "MAX_OPEN_ELEMENTS", XML + b"<a/>" * 200, "more than 100 of them"),
    ],
    ids=["epochs", "rows", "elements"],
)
def test_a_station_file_past_a_lowered_limit(module, limit, content, message, tmp_path, monkeypatch):
    monkeypatch.setattr(module, limit, 100)
    (tmp_path / "in").write_bytes(content)
    with pytest.raises(SeiscoreError, match=message):
        read_stations(tmp_path / "in")


def test_an_endless_xml_comment(tmp_path):
    (tmp_path / "in").write_bytes(gzip.compress(XML + b"<!--" + b"x" * (17 << 20), 1))
    with pytest.raises(SeiscoreError, match="longer than 16 MiB"):
        read_stations(tmp_path / "in")


def test_a_table_may_have_just_the_most_rows():
    assert len(read_table("t", [Field("station")], data=STATIONS, max_rows=3)) == 3
    with pytest.raises(SeiscoreError, match="more than 2 rows"):
        read_table("t", [Field("station")], data=STATIONS, max_rows=2)
