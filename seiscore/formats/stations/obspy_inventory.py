"""The station formats that ObsPy reads. It writes them as StationXML, which our own parser reads.

What ObsPy makes up for want of a value is taken out on the way, and what it drops is warned of.
"""

import io
import logging
import math
import re
import warnings
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from seiscore.errors import SeiscoreError, some_of
from seiscore.formats.obspy_reading import reading_with_obspy
from seiscore.formats.stations.merge import gather
from seiscore.formats.stations.stationxml import parse_stationxml
from seiscore.network.inventory import Inventory
from seiscore.network.stations import Channel, Station
from seiscore.tables import decode_text
from seiscore.xml_tree import Document

log = logging.getLogger(__name__)

_UNKNOWN_M = 123456.0  # ObsPy's elevation and depth where a file has none
# Versions 0.x of the schema differ only by optional elements, so all are read as one that ObsPy knows.
_SEISCOMP_NAMESPACE = "http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/0.11"
_SEISCOMP_RESPONSES = {f"response{kind}" for kind in ("PAZ", "FIR", "IIR", "FAP", "Polynomial")}


def parse_seed(data: bytes, name: str) -> Inventory:
    """Dataless SEED, or the headers of full SEED."""
    return _read(data, name, "SEED", "SEED")


def parse_xseed(data: bytes, name: str) -> Inventory:
    """SEED's headers as XML."""
    return _read(tostring(Document(data, name).root), name, "XSEED", "XML-SEED")


def parse_arclink(data: bytes, name: str) -> Inventory:
    """The inventory of ArcLink and WebDC."""
    return _read(tostring(Document(data, name).root), name, "INVENTORYXML", "ArcLink XML")


def parse_resp(data: bytes, name: str) -> Inventory:
    """RESP, which has a station's header before each channel epoch, and seldom any coordinates."""
    text = "\n".join(line.strip() for line in decode_text(data, name, warn=False).split("\n"))
    if not re.search(r"(?m)^B050F03\s+Station:[ \t]*\S", text):
        raise SeiscoreError(f"{name}: this RESP file names no station; add the lines B050F03 to B052F23")
    inventory = _read(text.encode("ascii", "replace"), name, "RESP", "RESP")
    return gather(inventory.stations + inventory.unplaced)


def parse_seiscomp(data: bytes, name: str) -> Inventory:
    """SeisComP XML (SC3ML, SCML) of any version that has the known structure."""
    root = Document(data, name).root
    version = re.search(r"schema/(\d+)\.\d+}", root.tag)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.text = element.text and " ".join(element.text.split())  # ObsPy splits lists at single spaces
    parts = [part for inventory in root.findall("Inventory") for part in inventory]
    unknown = {part.tag for part in parts if part.tag.startswith("response")} - _SEISCOMP_RESPONSES
    if (version and version[1] != "0") or unknown or root.find(".//station/seisStream") is not None:
        raise SeiscoreError(
            f"{name}: this version of SeisComP XML is built in another way; "
            "convert it with SeisComP's  fdsnxml2inv --to-staxml"
        )
    if not parts:
        return Inventory(())
    known = Element("seiscomp", xmlns=_SEISCOMP_NAMESPACE)
    SubElement(known, "Inventory").extend(parts)
    for station in known.iter("station"):
        if not (station.findtext("latitude") and station.findtext("longitude")):
            station[:] = [child for child in station if child.tag != "elevation"]
            _default(station, latitude=0, longitude=0, elevation=_UNKNOWN_M)
        _default(station, elevation=0)
    for digital in (*known.iter("responseFIR"), *known.iter("responseIIR")):
        _default(digital, gain=1)
    sensors = {sensor.get("publicID"): sensor for sensor in known.iter("sensor")}
    for stream in known.iter("stream"):
        _default(stream, sampleRateNumerator=0, sampleRateDenominator=1)
        # ObsPy takes the unit from the sensor alone, and m/s if that has none.
        sensor = sensors.get(stream.get("sensor"))
        if sensor is None:
            stream.set("sensor", identifier := f"unit/{stream.findtext('gainUnit')}")
            if (sensor := sensors.get(identifier)) is None:
                sensor = sensors[identifier] = SubElement(known[0], "sensor", publicID=identifier)
        _default(sensor, unit=stream.findtext("gainUnit") or "None")
    return _read(tostring(known), name, "SCML", "SeisComP XML")


def _default(parent: Element, **values: object) -> None:
    for tag, value in values.items():
        child = parent.find(tag)
        child = SubElement(parent, tag) if child is None else child
        child.text = child.text or str(value)


def _read(data: bytes, name: str, obspy_format: str, format_name: str) -> Inventory:
    with reading_with_obspy(name, format_name) as obspy, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if obspy_format == "SCML" and "SCML" not in obspy.core.util.base.ENTRY_POINTS["inventory"]:
            obspy_format = "SC3ML"  # its name before ObsPy 1.5
        theirs = obspy.read_inventory(io.BytesIO(data), format=obspy_format)
        for station in (station for network in theirs for station in network):
            _tidy(station, obspy_format)
        theirs.write(document := io.BytesIO(), format="STATIONXML")
    said = [" ".join(str(warning.message).split()) for warning in caught]
    failed = [re.match(r"Failed to calculate response for (\S+) .*because: (.*)", line) for line in said]
    if lost := [match for match in failed if match]:
        codes = some_of(match[1] for match in lost)
        log.warning("%s: the response of %s is broken, and left out: %s", name, codes, lost[0][2][:200])
    for line in dict.fromkeys(said):
        log.debug("%s: ObsPy says: %s", name, line[:300])
    return Inventory(map(_without_blanks, parse_stationxml(document.getvalue(), name).stations))


def _tidy(station: Any, obspy_format: str) -> None:
    """Make one of ObsPy's stations fit to be written as valid StationXML."""
    station.creation_date = None  # the time of reading, or of the volume's making
    station.site.name = station.site.name or ""
    for channel in station:
        channel.extra = {}
        if channel.sample_rate_ratio_number_samples == 0:  # ObsPy then takes the clock's drift for the rate
            channel.sample_rate = None
            channel.sample_rate_ratio_number_samples = channel.sample_rate_ratio_number_seconds = None
        if channel.location_code.strip("? ") == "":
            channel.location_code = ""
        response = channel.response
        if response is None:
            continue
        for stage in response.response_stages:
            rate_hz, factor = stage.decimation_input_sample_rate, stage.decimation_factor
            if obspy_format == "RESP" and rate_hz and factor:  # ObsPy rounds it to whole hertz
                channel.sample_rate = rate_hz / factor
            if obspy_format.startswith("SC") and not stage.stage_gain:  # it has 0 for one that is not given
                stage.stage_gain = None
        overall = response.instrument_sensitivity
        if overall is not None and overall.value is None:
            overall = response.instrument_sensitivity = None
        for part in filter(None, (overall, *response.response_stages)):
            part.input_units = "" if part.input_units in (None, "None") else part.input_units
            part.output_units = "count" if part.output_units in (None, "None") else part.output_units
        if overall is not None and overall.frequency is None:
            stated = [stage.stage_gain_frequency for stage in response.response_stages[:1]]
            overall.frequency = next(filter(None, stated), 1.0)


def _without_blanks(station: Station) -> Station:
    channels = tuple(map(_channel_without_blanks, station.channels))
    if station.elevation_m != _UNKNOWN_M:
        return replace(station, channels=channels)
    for channel in channels:
        if channel.latitude is not None and channel.longitude is not None:
            ground_m = 0.0 if channel.elevation_m is None else channel.elevation_m + channel.depth_m
            place = channel.latitude, channel.longitude, ground_m
            break
    else:
        place = math.nan, math.nan, 0.0
    return replace(station, latitude=place[0], longitude=place[1], elevation_m=place[2], channels=channels)


def _channel_without_blanks(channel: Channel) -> Channel:
    if not (channel.latitude or channel.longitude):
        channel = replace(channel, latitude=None, longitude=None, elevation_m=channel.elevation_m or None)
    return replace(
        channel,
        elevation_m=None if channel.elevation_m == _UNKNOWN_M else channel.elevation_m,
        depth_m=0.0 if channel.depth_m == _UNKNOWN_M else channel.depth_m,
    )
