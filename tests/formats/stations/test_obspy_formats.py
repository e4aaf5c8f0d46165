import io
import json
import re
import sys
from pathlib import Path

import numpy as np
import obspy
import pytest
from obspy.io.stationxml.core import validate_stationxml

from seiscore.errors import SeiscoreError
from seiscore.formats.stations.registry import read_stations
from seiscore.formats.stations.stationxml import to_stationxml
from tests.in_process import run_words

OBSPY = Path(obspy.__file__).parent
SEED = OBSPY / "io/xseed/tests/data"
SEISCOMP = OBSPY / "io/seiscomp/tests/data/EB_response_sc3ml"
RESP = SEED / "RESP.BW.FURT..EHZ"
HZ = [0.1, 1.0, 5.0]

pytestmark = pytest.mark.filterwarnings("ignore:::obspy")


def by_obspy(source):
    """Each channel epoch's code, place and response."""
    return [
        (
            f"{network.code}.{station.code}.{channel.location_code}.{channel.code}",
            (channel.latitude, channel.longitude),
            channel.response.get_evalresp_response_for_frequencies(HZ),
        )
        for network in obspy.read_inventory(source)
        for station in network
        for channel in station
    ]


@pytest.mark.parametrize(
    "path",
    [
        SEED / "dataless.seed.II_COCO",
        SEED / "CL.AIO.dataless",
        SEED / "arclink_full.seed",
        SEED / "dataless.seed.BW_FURT.xml",
        OBSPY / "io/arclink/tests/data/arclink_afc.xml",
        SEISCOMP,
    ],
    ids=lambda path: path.name,
)
def test_what_is_read_and_written_agrees_with_obspy(path):
    ours, theirs = read_stations(path), by_obspy(path)
    document = to_stationxml(ours)
    assert validate_stationxml(io.BytesIO(document)) == (True, ())
    written = by_obspy(io.BytesIO(document))
    assert theirs
    for (code, place, response), described, again in zip(theirs, ours.descriptions(), written, strict=True):
        assert (described.code, described.place[:2]) == (code, place) == again[:2]
        np.testing.assert_allclose(described.response.evaluate(HZ), response, rtol=1e-5)
        np.testing.assert_allclose(again[2], response, rtol=1e-5)


def test_resp_has_a_response_and_no_place():
    inventory = read_stations(RESP)
    [described] = inventory.descriptions()
    assert (inventory.stations, described.place, described.epoch.elevation_m) == ((), None, None)
    np.testing.assert_allclose(described.response.evaluate(HZ), by_obspy(RESP)[0][2], rtol=1e-5)


def test_resp_with_a_table_is_written_as_valid_stationxml(write):
    table = write("station,lat,lon,elev\nFURT,48.16,11.27,565\nBN.WR0,1,2,3\n")
    document = to_stationxml(read_stations([RESP, table]))
    assert validate_stationxml(io.BytesIO(document)) == (True, ())
    [(code, place, response)] = by_obspy(io.BytesIO(document))
    assert (code, place) == ("BW.FURT..EHZ", (48.16, 11.27))
    np.testing.assert_allclose(response, by_obspy(RESP)[0][2], rtol=1e-9)
    assert b"123456" not in document


def test_a_response_that_obspy_drops_is_warned_of(caplog):
    read_stations(SEED / "RESP.blkt53_and_54_in_one_stage")
    assert "the response of BN.WR0..SHZ is broken" in caplog.text


def test_pole_zero_files_that_obspy_writes_give_its_analogue_response(tmp_path):
    theirs = obspy.read_inventory(SEED / "dataless.seed.II_COCO")
    theirs.write(str(tmp_path / "file"), "SACPZ")
    for channel, described in zip(theirs[0][0], read_stations(tmp_path / "file").descriptions(), strict=True):
        sensor = channel.response.get_evalresp_response_for_frequencies(HZ, end_stage=1)
        ratios = described.response.evaluate(HZ) / sensor
        digitiser = channel.response.instrument_sensitivity.value / channel.response.get_paz().stage_gain
        np.testing.assert_allclose(ratios, digitiser, rtol=1e-3)
        assert (described.dip_deg, described.start_ns) == (channel.dip, channel.start_date.ns)


@pytest.mark.parametrize(
    "schema", ["gfz-potsdam.de/ns/seiscomp3-schema/0.5", "gfz.de/ns/seiscomp-schema/0.21"]
)
def test_seiscomp_versions_that_obspy_does_not_know(write, schema):
    text = re.sub(r"gfz-potsdam.de/ns/seiscomp3-schema/[\d.]+", schema, SEISCOMP.read_text())
    assert schema in text
    assert read_stations(write(text)) == read_stations(SEISCOMP)
    with pytest.raises(SeiscoreError, match="built in another way"):
        read_stations(write(text.replace("schema/0.", "schema/1.")))


def test_seiscomp_with_only_a_gain(write):
    stream = '<stream code="HNZ"><gain>4e5</gain><gainUnit>M/S**2</gainUnit></stream>'
    station = f'<station code="A"><sensorLocation code="">{stream}</sensorLocation></station>'
    text = (
        f'<seiscomp version="0.12"><Inventory><network code="XX">{station}</network></Inventory></seiscomp>'
    )
    [described] = read_stations(write(text)).descriptions()
    assert (described.code, described.place, described.epoch.rate_hz) == ("XX.A..HNZ", None, None)
    assert (described.response.sensitivity, described.response.input_unit) == (4e5, "m/s**2")


@pytest.mark.parametrize(("path", "name"), [(RESP, "RESP"), (SEISCOMP, "SeisComP XML")])
def test_without_obspy_the_refusal_names_the_format_and_the_remedy(monkeypatch, path, name):
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(SeiscoreError, match=rf"is {name}: this needs ObsPy.*\[formats\]"):
        read_stations(path)


def test_damaged_seed_gets_one_line(write):
    with pytest.raises(SeiscoreError, match="looks like SEED, but is damaged"):
        read_stations(write((SEED / "dataless.seed.II_COCO").read_bytes()[:3000]))


@pytest.mark.data
def test_real_files_give_the_gains_that_evalresp_gave(real_data):
    folder = real_data / "files/stations"
    for name, rows in json.loads((folder / "expected.json").read_text()).items():
        lines = [*map(json.loads, run_words(["inventory", str(folder / name), "--json"]).splitlines())]
        found = {(line["channel"], line["start"]): line for line in lines}
        for row in rows:
            line = found[row["id"], row["start"]]
            assert line["latitude"] == row["latitude"]
            assert not row["amplitude_1hz"] or line["gain_1hz"] == pytest.approx(
                row["amplitude_1hz"], rel=0.01
            )
