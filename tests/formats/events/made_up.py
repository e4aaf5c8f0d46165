"""Seeded catalogues with every kind of event, and small files in other programs' formats."""

import random
from dataclasses import replace

from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Pick, StationMagnitude, event_id
from seiscore.formats.events.event_file import EventFile
from seiscore.formats.events.reading import read_events
from seiscore.times import parse_time, to_ns

START_NS = parse_time("2023-12-31T23:50:00")


def catalogue(seed, count=24):
    chance = random.Random(seed)
    return [_event(chance, number) for number in range(count)]


def _event(chance, number):
    def between(low, high, digits=3):
        return round(chance.uniform(low, high), digits)

    time_ns = START_NS + to_ns(200 * number) + 1000 * chance.randrange(10**7)
    arrivals = tuple(
        Arrival(
            Pick(
                f"XX.S{station}.{chance.choice(['', '00'])}.HH{'ZN'[phase == 'S']}",
                phase,
                time_ns + to_ns(1 + station + 0.5 * (phase == "S")) + 1000 * chance.randrange(10**5),
                polarity=chance.choice(["U", "D", None]),
                uncertainty_s=chance.choice([None, 0.02]),
            ),
            *(between(-1, 1), between(1, 90), between(0, 359), chance.choice([1.0, 0.5, 0.0]), phase),
        )
        for station in range(chance.randint(3, 6))
        for phase in "PS"
    )
    size = between(0.1, 5, 2)
    event = Event(
        *(event_id(time_ns), time_ns, between(-89, 89, 5), between(-180, 180, 5), between(-3, 600), size),
        magnitude_type="ML",
        rms_s=between(0.01, 1),
        horizontal_error_km=between(2, 9),
        ellipse_minor_km=between(0.1, 2),
        ellipse_azimuth_deg=between(0, 179),
        depth_error_km=between(0.1, 9),
        arrivals=arrivals,
        station_magnitudes=(StationMagnitude("XX.S0..HHN", "ML", size, 2e-6, time_ns + to_ns(3), 0.2),),
    )
    unsized = {"magnitude": None, "magnitude_type": None, "station_magnitudes": ()}
    distant = {"kind": "distant", "back_azimuth_deg": 305.0, "slowness_s_per_deg": 7.2}
    unplaced = dict.fromkeys(("latitude", "longitude", "depth_km", "rms_s", "depth_error_km"))
    unplaced |= dict.fromkeys(("horizontal_error_km", "ellipse_minor_km", "ellipse_azimuth_deg"))
    oddities = (
        {},
        distant,
        distant | unplaced | {"station_magnitudes": ()},
        {"stage": "withdrawn"},
        {"review": "rejected", "author": "ann"},
        {"review": "confirmed", "author": "ann", "cause": "blast", "comment": '=a, "b"\n<c> 地震'},
        unsized,
        unsized | {"arrivals": (), "depth_km": None, "depth_error_km": None},
    )
    return replace(event, **oddities[number % len(oddities)])


def read(path):
    """A file's events, and the errors in it."""
    found = []
    try:
        found += read_events(EventFile(path, path.name))
    except SeiscoreError as error:
        found.append(error)
    return [one for one in found if isinstance(one, Event)], [
        str(one) for one in found if not isinstance(one, Event)
    ]


def read_text(folder, text, encoding="utf-8"):
    (folder / "file").write_text(text, encoding)
    return read(folder / "file")


def pick_xml(name, station, second, hint="P", more=""):
    return (
        f'<pick publicID="{name}"><time><value>2020-01-02T03:04:{second}Z</value></time>'
        f'<waveformID networkCode="XX" stationCode="{station}"/><phaseHint>{hint}</phaseHint>{more}</pick>'
    )


PICKS = pick_xml("p1", "A", "07", more="<polarity>negative</polarity>") + pick_xml("p2", "A", "09", "S")
ORIGIN = """<origin publicID="o"><time><value>2020-01-02T03:04:05.5Z</value></time>
<latitude><value>46.5</value></latitude><longitude><value>7.25</value></longitude>{}
<arrival><pickID>p1</pickID><phase>Pg</phase><timeWeight>2</timeWeight></arrival>
<arrival><pickID>p2</pickID><phase>Sg</phase><timeWeight>1</timeWeight></arrival></origin>"""
DEPTH = "<depth><value>8000</value></depth>"
MAGNITUDE = '<magnitude publicID="m"><mag><value>2.5</value></mag><type>MLv</type></magnitude>'
EVENT = f'<event publicID="smi:x/event/2020abcd">{ORIGIN.format(DEPTH)}{MAGNITUDE}{PICKS}</event>'
REFERRING = (
    '<event publicID="smi:x/event/2020abcd"><preferredOriginID>o</preferredOriginID>'
    "<preferredMagnitudeID>m</preferredMagnitudeID></event>"
)


def quakeml(body, flavour="bed/1.2"):
    return (
        f'<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns="http://quakeml.org/xmlns/{flavour}">'
        f"<eventParameters>{body}</eventParameters></q:quakeml>"
    )


def seiscomp(version):
    inner = "<depth><value>8</value></depth>" + MAGNITUDE.replace("mag>", "magnitude>")
    body = PICKS + ORIGIN.format(inner).replace("timeWeight", "weight") + REFERRING
    return (
        f'<seiscomp xmlns="http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/{version}">'
        f"<EventParameters>{body}</EventParameters></seiscomp>"
    )


HYPODD = "# 2020 1 2 3 4 5.5 46.5 7.25 8.0 2.5 0.1 0.2 0.05 1\nXX.A 1.5 -1.0 P\nXX.A 3.5 0.5 S\n"
USGS_CSV = (
    "time,latitude,longitude,depth,mag,magType,nst,gap,rms,net,id,updated,place,type,horizontalError,status\n"
    '2020-01-02T03:04:05.500Z,46.5,7.25,8,2.5,ml,9,80,0.1,us,us7000abcd,2020-02-01T00:00:00Z,"Sion, CH",'
    "quarry blast,0.4,reviewed\n"
)
USGS_GEOJSON = (
    '{"type":"FeatureCollection","features":[{"type":"Feature","id":"us7000abcd","properties":{"mag":2.5,'
    '"time":1577934245500,"magType":"ml"},"geometry":{"type":"Point","coordinates":[7.25,46.5,8]}}]}'
)
NORDIC = "".join(
    f"{text:79}{kind}\n"
    for text, kind in (
        (" 2020  1 2 0304  5.5 LE 46.500   7.250  8.0F TES  1 0.1 2.5LTES", "1"),
        (" STAT SP IPHASW D HRMM SECON CODA AMPLIT PERI AZIMU VELO AIN AR TRES W  DIS CAZ", "7"),
        (" A    SZ IP     D  3 4  7.00       120.0  0.2", " "),
        (" A    SN ES   2    3 4  9.00", " "),
        (" A    SN  IAML     3 4  9.50       150.0  0.2", " "),
    )
)
