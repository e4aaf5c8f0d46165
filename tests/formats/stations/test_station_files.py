import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pytest
from obspy.io.stationxml.core import validate_stationxml

from seiscore.errors import SeiscoreError
from seiscore.formats.stations.delays import read_delays, write_delays
from seiscore.formats.stations.model import read_model
from seiscore.formats.stations.registry import read_stations
from seiscore.formats.stations.station_table import to_fdsn_text
from seiscore.formats.stations.stationxml import parse_stationxml, to_stationxml
from seiscore.network.inventory import Inventory
from seiscore.network.model import VelocityModel
from seiscore.network.response import Response
from seiscore.network.stations import Channel, Station
from seiscore.times import parse_time

OBSPY_SAMPLES = Path(obspy.__file__).parent / "core" / "data"
EXAMPLE = OBSPY_SAMPLES / "BW_GR_misc.xml"
HEADER = "network,station,latitude,longitude,elevation_m"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return tmp_path / "file"

    return save


def epochs(inventory):
    for network in inventory:
        for station in network:
            for channel in station:
                yield f"{network.code}.{station.code}.{channel.location_code}.{channel.code}", channel


def check_responses(ours, theirs):
    """Returns how many were compared."""
    staged = [pair for pair in epochs(theirs) if pair[1].response and pair[1].response.response_stages]
    for code, channel in staged:
        hz = np.geomspace(0.001, 0.45, 15) * channel.sample_rate
        response = ours.describe(code, channel.start_date and channel.start_date.ns + 10**9).response
        for output, name in (("displacement", "DISP"), ("velocity", "VEL"), ("acceleration", "ACC")):
            expected = channel.response.get_evalresp_response_for_frequencies(hz, name)
            np.testing.assert_allclose(response.evaluate(hz, output), expected, rtol=1e-6, err_msg=code)
    return len(staged)


def read_valid(document):
    assert validate_stationxml(io.BytesIO(document)) == (True, ())
    return obspy.read_inventory(io.BytesIO(document))


def test_responses_of_every_epoch_are_those_of_evalresp():
    assert check_responses(read_stations(EXAMPLE), obspy.read_inventory(EXAMPLE)) == 30


@pytest.mark.data
def test_real_station_files_are_evaluated_and_written_as_obspy_reads_them(real_data):
    compared = 0
    for path in real_data.glob("networks/*/stations.xml"):
        ours, theirs = read_stations(path), obspy.read_inventory(path)
        compared += check_responses(ours, theirs)
        assert read_valid(to_stationxml(ours)).networks == theirs.networks
    assert compared > 100
    assert all(read_stations(path).stations for path in real_data.glob("**/stations*.csv"))


def test_stationxml_is_written_again_without_loss():
    assert (
        read_valid(to_stationxml(read_stations(EXAMPLE))).networks == obspy.read_inventory(EXAMPLE).networks
    )


@pytest.mark.parametrize(
    ("level", "counts"), [("network", (0, 0)), ("station", (5, 0)), ("channel", (5, 30))]
)
def test_each_level_is_valid_and_stops_where_it_should(level, counts):
    document = to_stationxml(read_stations(EXAMPLE), level)
    contents = read_valid(document).get_contents()
    assert (len(contents["stations"]), len(contents["channels"])) == counts
    assert b"<Stage " not in document


def test_a_digital_stage_without_a_rate_has_that_of_the_stage_before():
    sample = next(Path(obspy.__file__).parent.rglob("DK.BSD..BHZ.xml"))
    assert check_responses(read_stations(sample), obspy.read_inventory(sample)) == 1


def test_version_1_0_with_every_element_is_written_as_valid_1_2():
    sample = Path(obspy.__file__).parent / "io/stationxml/tests/data/full_random_stationxml_1_0.xml"
    assert validate_stationxml(io.BytesIO(to_stationxml(read_stations(sample)))) == (True, ())


def test_responses_without_a_file_behind_them_are_written_in_full():
    stations = [
        replace(
            station, xml_path=None, channels=tuple(replace(each, xml_path=None) for each in station.channels)
        )
        for station in read_stations(EXAMPLE).stations
    ]
    document = to_stationxml(Inventory(stations))
    assert check_responses(read_stations(EXAMPLE), read_valid(document)) == 30
    assert list(parse_stationxml(document, "").stations) == stations


def test_stations_are_written_under_their_own_networks_whatever_lies_between():
    place = "<Latitude>1</Latitude><Longitude>2</Longitude>"
    networks = "".join(
        f'<Network code="N{n}"><Description>{n}</Description><!--{"x" * 200_000}-->'
        + f'<Station code="S{n}">{place}</Station>' * (n != 1)
        + "</Network>"
        for n in range(4)
    )
    inventory = parse_stationxml(f"<FDSNStationXML><Source/>{networks}</FDSNStationXML>".encode(), "a.xml")
    written = obspy.read_inventory(io.BytesIO(to_stationxml(inventory)))
    assert [(net.description, net[0].code) for net in written] == [("0", "S0"), ("2", "S2"), ("3", "S3")]


def test_a_changed_response_replaces_the_files():
    station = read_stations(EXAMPLE).stations[0]
    geophone = Response.from_poles_zeros((-4.4 + 4.4j, -4.4 - 4.4j), (0j, 0j), 3e8, 10.0)
    changed = replace(station, channels=(replace(station.channels[0], response=geophone),))
    response = read_valid(to_stationxml(Inventory([changed])))[0][0][0].response
    assert abs(response.get_evalresp_response_for_frequencies([10.0])[0]) == pytest.approx(3e8)


def test_a_csv_keeps_its_unit_and_sensitivity_through_stationxml(saved):
    inventory = read_stations(saved(f"{HEADER},unit,sensitivity,site\nXX,001,1,350,3,7,4e8,<A & B>\n"))
    read_valid(to_stationxml(inventory))
    again = parse_stationxml(to_stationxml(inventory), "")
    assert again.stations == (Station("XX", "001", 1, -10, 3, unit=7, sensitivity=4e8, site="<A & B>"),)
    assert again.units() == {7: "XX.001"}
    assert again.describe("XX.001..EHZ").response.evaluate([2.0], "displacement") == pytest.approx(
        4e8 * 4j * np.pi
    )


def test_nanometres_become_metres(saved):
    text = EXAMPLE.read_text().replace("<Name>M/S</Name>", "<Name>NM/S</Name>")
    metres, nanometres = (
        read_stations(path).describe("GR.FUR..HHZ").stated_response for path in (EXAMPLE, saved(text))
    )
    assert nanometres.sensitivity == pytest.approx(metres.sensitivity * 1e9)
    assert nanometres.evaluate([1.0]) == pytest.approx(metres.evaluate([1.0]) * 1e9)


def test_fdsn_text_goes_both_ways_with_obspy(tmp_path):
    theirs = obspy.read_inventory(EXAMPLE)
    theirs.write(str(tmp_path / "theirs.txt"), "STATIONTXT", level="channel")
    ours = read_stations(tmp_path / "theirs.txt")
    back = obspy.read_inventory(io.BytesIO(to_fdsn_text(ours, "channel").encode()), "STATIONTXT")

    def facts(inventory):
        return sorted(
            (code, each.start_date, each.latitude, each.dip, each.response.instrument_sensitivity.value)
            for code, each in epochs(inventory)
        )

    assert facts(back) == facts(theirs)
    for level, count in (("network", 0), ("station", 5)):
        text = to_fdsn_text(read_stations(EXAMPLE), level)
        assert (
            len(obspy.read_inventory(io.BytesIO(text.encode()), "STATIONTXT").get_contents()["stations"])
            == count
        )


def test_a_channel_is_at_its_sensors_elevation_and_a_station_at_the_grounds(saved):
    borehole = Station("X", "A", 1, 2, 500.0, channels=(Channel("", "HHZ", depth_m=200.0),))
    text = to_fdsn_text(Inventory([borehole]), "channel")
    assert "|300.0|200.0|" in text
    written = to_stationxml(read_stations(saved(text)))
    station = obspy.read_inventory(io.BytesIO(written))[0][0]
    assert (station.elevation, station[0].elevation, station[0].depth) == (500, 300, 200)


def test_hinet_codes_match_however_they_are_spelled():
    codes = (("N", "ATKH"), ("N", "SBAH"), ("N", "SBAF"), ("BO", "N.IZMH"), ("XX", "ABCD"))
    inventory = Inventory(Station(*pair, 0, 0) for pair in codes)
    for code in ("N.ATKH", ".ATKH..U", ".N-ATKH..U", "BO.N_ATKH..U", ".NATKH", ".N-ATK..U"):
        assert inventory.find(code).code == "ATKH"
    assert inventory.find("N.IZMH").code == "N.IZMH"
    assert not any(map(inventory.find, (".N-SBA", "N.ATK", "XX.AB", "YY.ABCD", "X.XABCD")))


def test_a_missing_network_code_is_made_up_for_only_where_that_is_safe():
    inventory = Inventory(
        Station(*code.split("."), 0, 0) for code in ("AA.ONE", ".TWO", "AA.BOTH", "BB.BOTH")
    )
    found = [inventory.find(code) for code in (".ONE..SHZ", "NS.TWO", ".BOTH", "BB.ONE", "BB.BOTH")]
    assert [station and station.id for station in found] == ["AA.ONE", ".TWO", None, None, "BB.BOTH"]


def test_a_moved_station_is_found_by_time(saved):
    inventory = read_stations(
        saved(f"{HEADER},start,end\nX,A,1,1,0,2010-01-01,2020-01-01\nX,A,2,2,0,2020-01-01,\n")
    )
    days = ("2005-01-01", "2019-12-31", "2020-01-01")
    assert [inventory.find("X.A", parse_time(day)).latitude for day in days] == [1, 1, 2]
    assert inventory.find("X.A").latitude == 2


def test_the_dip_decides_which_numbered_component_is_vertical():
    channels = (Channel("", "HH1", dip_deg=-90.0, end_ns=100), Channel("", "HH3", dip_deg=0.0))
    inventory = Inventory([Station("X", "A", 0, 0, channels=channels)])
    assert [inventory.describe(f"X.A.00.HH{n}", 0).orientation for n in "13"] == ["vertical", "horizontal"]
    assert "ended at 1970" in inventory.describe("X.A..HH1", 101).problems[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\nX,A,1,1,0\nX,A,2,1,0\n", "line 3: X.A is also on line 2"),
        (f"{HEADER},unit\nX,A,1,1,0,4\nX,B,2,1,0,4\n", "line 3: unit 4 is also X.A's"),
        (f"{HEADER}\n#REF!,A,1,1,0\n", "line 2: '#REF!.A' is not a network and a station"),
        (f"{HEADER}\n", "lists no station"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><FDSNStationXML>&b;</FDSNStationXML>', "DOCTYPE"),
        ("<a>" * 100, "more than 32 deep"),
        ("<FDSNStationXML>\n<Network>", "line 2: broken XML"),
        ("<seiscomp/>", "convert it to FDSN StationXML"),
        (
            '<FDSNStationXML><Network code="X"><Station code="A"/></Network></FDSNStationXML>',
            "X.A: it needs a Latitude",
        ),
    ],
)
def test_a_broken_station_file_gets_one_clear_line(saved, text, message):
    with pytest.raises(SeiscoreError, match=message):
        read_stations(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "depth_km,vp,vs\n0,5,2.5\n2.5,6,3\n",
        "Depth (m);Vp (m/s);Vs (m/s)\n2500;6000;3000\n0;5000;2500\n",
        "top vp vp/vs\n0 5 2\n2.5 6 2\n",
        "depth_km;vp;vs\n0,000;5,000;2,500\n2,500;6,000;3,000\n",
    ],
)
def test_models(saved, text):
    assert read_model(saved(text)) == VelocityModel((0, 2.5), (5, 6), (2.5, 3))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,5000,2500", "line 2: vp is 5000"),
        ("0,3,5", "below vp"),
        ("0,5,3\n0,6,3", "second layer"),
        ("", "0 layers"),
    ],
)
def test_a_model_that_cannot_be_is_refused(saved, rows, message):
    with pytest.raises(SeiscoreError, match=message):
        read_model(saved(f"depth_km,vp,vs\n{rows}\n"))


def test_delays(saved, tmp_path):
    delays = read_delays(saved("Net;Sta;P delay (ms);S delay\nNA;001;-120;\n;B;0;0,25\n"))
    assert delays == {"NA.001": (-0.12, 0.0), ".B": (0.0, 0.25)}
    write_delays(tmp_path / "delays.csv", delays)
    assert read_delays(tmp_path / "delays.csv") == delays
