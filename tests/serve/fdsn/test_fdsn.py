import io
import json
import re
import warnings
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy import UTCDateTime
from obspy.clients.fdsn import Client
from obspy.clients.fdsn.header import FDSNForbiddenException, FDSNNoDataException, FDSNUnauthorizedException
from obspy.io.stationxml.core import validate_stationxml

from seiscore.formats.stations.registry import read_stations
from seiscore.serve.fdsn import availability
from seiscore.times import SECOND_NS
from tests.serve.helpers import PASSWORD, Served
from tests.store.helpers import NOON_NS, by_obspy, noise, quake

NOON = UTCDateTime(ns=NOON_NS)
BLOCKS = {
    channel: noise(channel, seed=seed)
    for seed, channel in enumerate(
        ["GR.FUR..HHZ", "GR.FUR..HHN", "GR.WET..HHZ", "BW.RJOB..EHZ", "GR.FUR.00.BHZ"]
    )
}
AFTER_GAP = noise("GR.FUR..HHZ", NOON_NS + 100 * SECOND_NS, seconds=20)
SELECT, STATION, EVENT, HAVE = (
    f"/fdsnws/{name}/1/" for name in ("dataselect", "station", "event", "availability")
)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fdsn")
    obspy.read_inventory().write(str(folder / "stations.xml"), "STATIONXML")
    with Served(folder / "data", read_stations(folder / "stations.xml"), restricted=("BW.*",)) as served:
        served.folder.archive.add(BLOCKS.values())
        served.folder.archive.flush()
        served.folder.archive.add([AFTER_GAP])
        catalog, hour = served.folder.catalog, 3600 * SECOND_NS
        catalog.add(quake("a", depth_km=5.0, magnitude=2.5, magnitude_type="ML"))
        catalog.add(quake("b", NOON_NS + hour, latitude=47.0, depth_km=12.0, magnitude=1.0, cause="blast"))
        catalog.add(quake("c", NOON_NS + 2 * hour, longitude=-179.5, depth_km=1.0, magnitude=3.0))
        catalog.save_review(quake("d", NOON_NS + 3 * hour, review="rejected"), 0)
        served.token = served.add_user("ann", password=PASSWORD)
        yield served


@pytest.fixture(scope="module", params=["guest", "ann"])
def client(request, served):
    login = {} if request.param == "guest" else {"user": "ann", "password": PASSWORD}
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # ObsPy warns of each required parameter that a WADL lacks
        return Client(served.url, **login)


def test_obspy_discovers_the_services(client):
    assert {"dataselect", "station", "event"} <= client.services.keys()
    assert client.services["available_event_catalogs"] == {"seiscore"}
    assert client.get_webservice_version("dataselect") == [1, 1, 0]


def test_waveforms_equal_what_went_in_with_both_ends_inside(client):
    [trace] = client.get_waveforms("GR", "FUR", "", "HHZ", NOON + 10, NOON + 20)
    assert (trace.stats.starttime, trace.stats.endtime) == (NOON + 10, NOON + 20)
    np.testing.assert_array_equal(trace.data, BLOCKS[trace.id].samples[1000:2001])
    with pytest.raises(FDSNNoDataException):
        client.get_waveforms("GR", "FUR", "", "HHZ", NOON - 20, NOON - 10)


def test_overlapping_lines_of_a_post_give_each_sample_once(client):
    lines = [("GR", "*", "", "HHZ", NOON, NOON + 30), ("GR", "WET", "*", "H*", NOON + 20, NOON + 70)]
    found = {trace.id: trace.data for trace in client.get_waveforms_bulk(lines)}
    assert {name: len(data) for name, data in found.items()} == {"GR.FUR..HHZ": 3001, "GR.WET..HHZ": 6000}
    np.testing.assert_array_equal(found["GR.WET..HHZ"], BLOCKS["GR.WET..HHZ"].samples)


def test_responses_equal_what_went_in(client):
    expected = obspy.read_inventory().select("GR")
    found = client.get_stations(network="GR", level="response")
    assert found.get_contents() == expected.get_contents()
    for name in expected.get_contents()["channels"]:
        assert found.get_response(name, NOON) == expected.get_response(name, NOON)


def test_events_equal_what_went_in(client):
    [event] = client.get_events(minmagnitude=2, maxmagnitude=2.9, includearrivals=True)
    origin = event.preferred_origin()
    assert (origin.time, origin.latitude, origin.longitude, origin.depth) == (NOON, 46.0, 8.0, 5000.0)
    assert event.preferred_magnitude().mag == 2.5
    assert [pick.time - NOON for pick in event.picks] == pytest.approx([1.0, 1.3, 1.6, 1.9])
    [again] = client.get_events(eventid=str(event.resource_id))
    assert again.resource_id == event.resource_id and not again.picks


def test_a_restricted_station_needs_the_login(client):
    if client.user:
        [trace] = client.get_waveforms("BW", "RJOB", "", "EHZ", NOON, NOON + 60)
        np.testing.assert_array_equal(trace.data, BLOCKS[trace.id].samples)
        found = client.get_stations(network="BW", level="response")
        assert found.get_response(trace.id, NOON) == obspy.read_inventory().get_response(trace.id, NOON)
        assert len(client.get_stations(includerestricted=True)) == 2
    else:
        with pytest.raises(FDSNUnauthorizedException):
            client.get_waveforms("BW", "RJOB", "", "EHZ", NOON, NOON + 60)
        assert [network.code for network in client.get_stations()] == ["GR"]
    networks = {trace.stats.network for trace in client.get_waveforms("*", "*", "*", "*", NOON, NOON + 1)}
    assert networks == ({"GR", "BW"} if client.user else {"GR"})


def test_obspy_works_on_a_closed_hub_with_a_password_or_a_token(tmp_path):
    with Served(tmp_path, restricted=("*",)) as served:
        served.folder.archive.add([noise()])
        served.folder.catalog.add(quake())
        for secret in (PASSWORD, served.add_user("ann", password=PASSWORD)):
            client = Client(served.url, user="ann", password=secret)
            assert len(client.get_waveforms_bulk([("*", "*", "*", "*", NOON, NOON + 1)])[0]) == 101
            assert len(client.get_events()) == 1
            # The station file names no channel, so the archive's stands in.
            trace = client.get_waveforms("XX", "AAA", "", "HHZ", NOON, NOON + 60)[0]
            trace.remove_sensitivity(client.get_stations(level="response"))
            np.testing.assert_allclose(trace.data, noise().samples / 1e9)
        with pytest.raises(FDSNUnauthorizedException):
            Client(served.url).get_events()
        with pytest.raises(FDSNForbiddenException):
            Client(served.url, user="ann", password="not the one").get_events()


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("sta=FUR&loc=--", ["GR.FUR..HHN", "GR.FUR..HHZ", "GR.FUR..HHZ"]),
        ("net=gr&cha=?HZ&loc=00,10", ["GR.FUR.00.BHZ"]),
        ("sta=*,-FUR", ["GR.WET..HHZ"]),
        ("sta=FUR&cha=HHZ&minimumlength=30", ["GR.FUR..HHZ"]),
        ("cha=HHZ&longestonly=TRUE&quality=B", ["GR.FUR..HHZ", "GR.WET..HHZ"]),
        ("cha=HHZ&start=2024-02-29T12:01:30", ["GR.FUR..HHZ"]),
    ],
)
def test_dataselect_chooses(served, query, expected):
    response = served.get(f"{SELECT}query?{query}")
    assert response.headers["content-type"] == "application/vnd.fdsn.mseed"
    assert [trace.id for trace in by_obspy(response.content)] == expected


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", ["FUR", "WET", "RJOB", "RJOB", "RJOB"]),
        ("net=BW&start=2008-01-01", ["RJOB"]),
        ("net=BW&endbefore=2007-01-01", ["RJOB"]),
        ("startafter=2007-01-01&endafter=2020-01-01", ["WET", "RJOB"]),
        ("cha=VH?", ["FUR"]),
        ("minlat=49", ["WET"]),
        ("minlon=170&maxlon=12", ["FUR"]),
        ("lat=48.16&lon=11.28&maxradius=0.5", ["FUR"]),
        ("lat=48.16&lon=11.28&minradius=0.5&includerestricted=false", ["WET"]),
        ("matchtimeseries=true&start=2024-02-29T12:01:30", ["FUR"]),
    ],
)
def test_station_chooses(served, query, expected):
    header, *rows = served.get(f"{STATION}query?format=text&{query}", served.token).text.splitlines()
    assert (
        header.replace(" ", "") == "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime"
    )
    assert sorted(row.split("|")[1] for row in rows) == sorted(expected)


@pytest.mark.parametrize("level", ["network", "station", "channel", "response"])
def test_station_documents_fit_the_schema(served, level):
    body = f"\ufefflevel={level}\r\n\r\nGR FUR -- BH? 2020-01-01 2021-01-01\r\n".encode()
    document = served.ask("POST", f"{STATION}query", data=body).content
    assert validate_stationxml(io.BytesIO(document)) == (True, ())
    channels = obspy.read_inventory(io.BytesIO(document)).get_contents()["channels"]
    assert len(channels) == (3 if level in ("channel", "response") else 0)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", "cba"),
        ("orderby=time-asc&limit=2&offset=2", "bc"),
        ("orderby=magnitude", "cab"),
        ("start=2024-02-29T12:00:00&end=2024-02-29T13:00:00", "ba"),
        ("minlon=179&maxlon=-179", "c"),
        ("lat=46&lon=8&minradius=0.5&maxradius=1.5", "b"),
        ("mindepth=2&maxdepth=6&magtype=ml", "a"),
        ("eventtype=explosion,not existing", "db"),
        ("eventtype=earth*&offset=2", "a"),
        ("eventid=d", "d"),
        ("updatedafter=2099-01-01", ""),
        ("catalog=other", ""),
    ],
)
def test_event_chooses_by_get_and_post(served, query, expected):
    posted = served.ask("POST", f"{EVENT}query", data=f"format=text&{query}".replace("&", "\n"))
    for response in (served.get(f"{EVENT}query?format=text&{query}"), posted):
        assert "".join(row[0] for row in response.text.splitlines()[1:]) == expected
        assert response.status_code == (200 if expected else 204)


def test_availability_in_each_format(served):
    def ask(query):
        return served.get(f"{HAVE}{query}&sta=FUR&cha=HHZ").text

    first, last = "2024-02-29T12:00:00.000000Z", "2024-02-29T12:01:59.990000Z"
    spans = [[first, "2024-02-29T12:00:59.990000Z"], ["2024-02-29T12:01:40.000000Z", last]]
    assert ask("query?format=text").splitlines() == [
        "#Network Station Location Channel Quality SampleRate Earliest Latest",
        *(f"GR FUR -- HHZ D 100.0 {start} {end}" for start, end in spans),
    ]
    codes = {"network": "GR", "station": "FUR", "location": "", "channel": "HHZ"}
    [source] = json.loads(ask("query?format=json"))["datasources"]
    assert source == codes | {"quality": "D", "samplerate": 100.0, "timespans": spans}
    [extent] = json.loads(ask("extent?format=json&merge=quality,samplerate"))["datasources"]
    assert abs(UTCDateTime(extent.pop("updated")) - UTCDateTime()) < 3600
    assert extent == codes | {"earliest": first, "latest": last, "timespanCount": 2, "restriction": "OPEN"}
    assert ask("query?format=geocsv&mergegaps=41").splitlines()[-1] == f"GR|FUR||HHZ|D|100.0|{first}|{last}"
    assert len(ask("query?limit=1").splitlines()) == 2
    lines = ask("query?format=request&start=2024-02-29T12:00:30&end=2024-02-29T12:01:50")
    assert [len(trace) for trace in by_obspy(served.ask("POST", f"{SELECT}query", data=lines).content)] == [
        3000,
        1001,
    ]


def test_gaps_count_against_the_limit_only_where_they_are_listed(served, monkeypatch):
    monkeypatch.setattr(availability, "MAX_ROWS", 1)
    asked = ("query?", "query?mergegaps=41&", "extent?")
    assert [served.get(f"{HAVE}{one}sta=FUR&cha=HHZ").status_code for one in asked] == [413, 200, 200]


@pytest.mark.parametrize(
    ("target", "body", "status", "words"),
    [
        (f"{SELECT}query?statoin=A", None, 400, "did you mean 'station'"),
        (f"{SELECT}query?net=A&network=B", None, 400, "given twice"),
        (f"{SELECT}query?start=yesterday", None, 400, "starttime: 'yesterday' is not a time"),
        (f"{SELECT}query?start=2024-01-02&end=2024-01-01", None, 400, "after the end"),
        (f"{SELECT}query?nodata=200", None, 400, "204, 404"),
        (f"{SELECT}query?sta=NONE&nodata=404", None, 404, "no data"),
        (f"{SELECT}query", "GR FUR -- HHZ 2024-01-01", 400, "line 1"),
        (f"{SELECT}query", "", 400, "at least one line"),
        (f"{SELECT}query", "A B C D\n" * 10_001, 413, "lines"),
        (f"{SELECT}query", "* * * *\n" * 2001, 413, "wildcards"),
        (f"{SELECT}query?sta={'A,' * 4100}", None, 414, "use POST"),
        (f"{SELECT}queryauth", None, 401, "login"),
        (f"{STATION}query?level=response&format=text", None, 400, "format=xml"),
        (f"{STATION}query?minlat=91", None, 400, "-90 to 90"),
        (f"{EVENT}query?minmag=nan", None, 400, "not a usable"),
        (f"{EVENT}query?minmag=3&maxmag=2", None, 400, "above maxmagnitude"),
        (f"{EVENT}query?limit={'9' * 400}", None, 400, "not a usable"),
        (f"{EVENT}query", "GR FUR -- HHZ", 400, "key=value"),
        (f"{HAVE}query?merge=all", None, 400, "samplerate"),
        (f"{HAVE}nothing", None, 404, "nothing at this address"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_errors_have_the_specified_status_and_text(served, target, body, status, words):
    response = served.ask("GET" if body is None else "POST", target, data=body)
    assert (response.status_code, response.headers["content-type"]) == (status, "text/plain; charset=utf-8")
    title, detail, usage, request, submitted, version = response.text.split("\n\n")
    assert title.startswith(f"Error {status}: ") and words in detail
    assert served.get(usage.removeprefix(f"Usage details are available from {served.url}")).status_code == 200
    assert request.startswith(f"Request:\n{served.url}{target[:30]}")
    assert submitted.startswith("Request Submitted:\n2") and version.startswith("Service version:\n1.")


VALUES = [
    "",
    "*",
    "-",
    "--",
    ",",
    "0",
    "-1",
    "1e14",
    "-1e14",
    "999999999999999",
    "inf",
    "true",
    "text",
    "json",
    "\0",
]
VALUES += [
    "0001-01-01",
    "9999-12-31T24:00:00",
    "2024-02-29T12:00:60",
    "request",
    "latestupdate",
    "channel",
    "é٣",
]


@settings(max_examples=150)
@given(st.data())
def test_no_parameters_make_a_service_fail(served, data):
    root = data.draw(st.sampled_from([SELECT, STATION, EVENT, HAVE]))
    names = re.findall(r"^  (\w+)", served.get(root).text, re.MULTILINE)
    query = data.draw(st.dictionaries(st.sampled_from(names), st.sampled_from(VALUES), max_size=2))
    assert served.get(f"{root}query", served.token, params=query).status_code in (200, 204, 400)


def test_an_answer_over_the_limit_gets_413_and_a_smaller_one_is_streamed(tmp_path):
    with Served(tmp_path, max_answer_mib=0.1) as served:
        served.folder.archive.add([noise(seconds=3600)])
        served.folder.archive.flush()
        assert served.get(f"{SELECT}query").status_code == 413
        response = served.get(f"{SELECT}query?end=2024-02-29T12:05:00")
        assert (
            response.headers["transfer-encoding"] == "chunked" and len(by_obspy(response.content)[0]) == 30001
        )


def test_quakeml_fits_the_schema(served):
    from lxml import etree

    schema = Path(obspy.__file__).parent / "io/quakeml/data/QuakeML-1.2.rng"
    document = etree.fromstring(served.get(f"{EVENT}query?includearrivals=true").content)
    etree.RelaxNG(etree.parse(schema)).assertValid(document)
