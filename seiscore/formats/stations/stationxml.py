"""FDSN StationXML 1.0 to 1.2 in, 1.2 out.

What a file says beyond our own fields (comments, equipment, operators, error bars) is written again
from the file itself, which each station and channel remembers as its `xml_path`.
"""

import time
from collections import Counter
from collections.abc import Iterable
from typing import Literal
from xml.etree.ElementTree import Element, indent, tostring

from seiscore import __version__
from seiscore.errors import SeiscoreError
from seiscore.formats.stations.codes import location_code
from seiscore.formats.stations.response_xml import parse_response, response_element
from seiscore.network.description import describe_epoch
from seiscore.network.inventory import Inventory
from seiscore.network.stations import MAX_EPOCHS, Channel, Station
from seiscore.times import format_time, parse_time
from seiscore.xml_tree import (
    NAMESPACE,
    OWN_NAMESPACE,
    Document,
    ElementPath,
    add,
    legal_text,
    name_namespaces,
    optional_number,
)

Level = Literal["network", "station", "channel", "response"]

_UNIT = f"{{{OWN_NAMESPACE}}}unit"
_SENSITIVITY = f"{{{OWN_NAMESPACE}}}sensitivity"
# The schema's order of children. `*` stands for elements of other namespaces.
_COMMON = "Description Identifier Comment DataAvailability * "
_ORDER = {
    "Network": _COMMON + "Operator TotalNumberStations Station",
    "Station": _COMMON + "Latitude Longitude Elevation Site WaterLevel Vault Geology Equipment Operator "
    "CreationDate TerminationDate TotalNumberChannels ExternalReference Channel",
    "Channel": _COMMON + "ExternalReference Latitude Longitude Elevation Depth Azimuth Dip WaterLevel Type "
    "SampleRate SampleRateRatio ClockDrift CalibrationUnits Sensor PreAmplifier DataLogger Equipment "
    "Response",
}


def parse_stationxml(data: bytes, name: str) -> Inventory:
    """Read a file's stations, with all their epochs and responses. `name` is for error messages."""
    document = Document(data, name)
    stations = []
    networks: dict[Element, int] = {}
    counts: Counter[Element] = Counter()
    seen = epochs = 0
    for ancestors, element in document.walk():
        root = ancestors[0] if ancestors else element
        if root.tag != "FDSNStationXML":
            kind = root.tag.rpartition("}")[2][:40]
            raise SeiscoreError(f"{name}: this is {kind!r} XML; convert it to FDSN StationXML")
        if not ancestors or (network := ancestors[1]).tag != "Network":
            continue
        while network not in networks:  # those without stations count too
            if root[seen].tag == "Network":
                networks[root[seen]] = len(networks)
            seen += 1
        xml_path = ElementPath(document, (("Network", networks[network]), ("Station", counts[network])))
        counts[network] += 1
        epochs += 1 + len(element.findall("Channel"))
        if epochs > MAX_EPOCHS:
            raise SeiscoreError(f"{name}: more than {MAX_EPOCHS:,} stations and channels; fetch fewer")
        try:
            stations.append(_parse_station(_code(network), element, xml_path))
        except SeiscoreError as error:
            raise SeiscoreError(f"{name}, station {_code(network)}.{_code(element)}: {error}") from None
        element.clear()
    return Inventory(stations)


def _code(element: Element) -> str:
    return " ".join(element.get("code", "").split())


def _date(element: Element, name: str) -> int | None:
    return parse_time(text) if (text := element.get(name)) else None


def _longitude(element: Element) -> float | None:
    longitude = optional_number(element, "Longitude")
    return round(longitude - 360, 10) if longitude and longitude > 180 else longitude


def _parse_station(network: str, element: Element, xml_path: ElementPath) -> Station:
    latitude, longitude = optional_number(element, "Latitude"), _longitude(element)
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
        raise SeiscoreError("it needs a Latitude from -90 to 90 and a Longitude from -180 to 180")
    if not _code(element) or "." in network + _code(element):
        raise SeiscoreError("it needs a code, and codes cannot hold a dot")
    unit = optional_number(element, _UNIT)
    channels = enumerate(element.findall("Channel"))
    return Station(
        network,
        _code(element),
        latitude,
        longitude,
        optional_number(element, "Elevation") or 0.0,
        unit=None if unit is None else int(unit),
        sensitivity=optional_number(element, _SENSITIVITY),
        channels=tuple(
            _parse_channel(channel, xml_path.child("Channel", index)) for index, channel in channels
        ),
        start_ns=_date(element, "startDate"),
        end_ns=_date(element, "endDate"),
        site=_site(element),
        xml_path=xml_path,
    )


def _site(station: Element) -> str:
    return (station.findtext("Site/Name") or "").strip()


def _sensor(channel: Element) -> str:
    return (channel.findtext("Sensor/Description") or channel.findtext("Sensor/Type") or "").strip()


def _parse_channel(element: Element, xml_path: ElementPath) -> Channel:
    response = element.find("Response")
    try:
        return Channel(
            location_code(element.get("locationCode")),
            _code(element),
            dip_deg=optional_number(element, "Dip"),
            azimuth_deg=optional_number(element, "Azimuth"),
            depth_m=optional_number(element, "Depth") or 0.0,
            rate_hz=optional_number(element, "SampleRate"),
            response=None if response is None else parse_response(response),
            start_ns=_date(element, "startDate"),
            end_ns=_date(element, "endDate"),
            latitude=optional_number(element, "Latitude"),
            longitude=_longitude(element),
            elevation_m=optional_number(element, "Elevation"),
            sensor=_sensor(element),
            xml_path=xml_path,
        )
    except SeiscoreError as error:
        raise SeiscoreError(f"channel {_code(element)}: {error}") from None


def to_stationxml(inventory: Inventory, level: Level = "response") -> bytes:
    """A StationXML document, down to a level. The channel level has sensitivities but no stages."""
    root = Element("FDSNStationXML", xmlns=NAMESPACE, schemaVersion="1.2")
    first = next((station.xml_path for station in inventory.stations if station.xml_path), None)
    add(root, "Source", first.document.root.findtext("Source") if first else "seiscore")
    add(root, "Module", f"seiscore {__version__}")
    add(root, "Created", format_time(time.time_ns(), 0))
    for stations in _by_network(inventory):
        xml_path = next((station.xml_path.parent() for station in stations if station.xml_path), None)
        network = _start("Network", stations[0].network, xml_path, without="Station")
        if level != "network":
            network.extend(_station_element(station, level) for station in stations)
        root.append(_in_order(network))
    _upgrade(root)
    name_namespaces(root)
    indent(root)
    document: bytes = tostring(root, encoding="UTF-8", xml_declaration=True)
    return document + b"\n"


def _by_network(inventory: Inventory) -> Iterable[list[Station]]:
    """One file's networks stay as it has them. Those of several files are joined by code and start."""
    is_merged = len({station.xml_path and station.xml_path.document for station in inventory.stations}) > 1
    networks: dict[tuple[str, object], list[Station]] = {}
    for station in inventory.stations:
        parent = station.xml_path and station.xml_path.parent()
        epoch = parent and (_date(parent.element(), "startDate") if is_merged else parent)
        networks.setdefault((station.network, epoch), []).append(station)
    return networks.values()


def _upgrade(root: Element) -> None:
    """Rewrite what version 1.0 or a lenient reader allowed, and the schema does not."""
    for term in (*root.iter("Numerator"), *root.iter("Denominator")):
        term.attrib.pop("unit", None)
    for stage in root.iter("Stage"):
        if stage.find("Polynomial") is not None:
            stage[:] = [child for child in stage if child.tag not in ("Decimation", "StageGain")]
        elif (gain := stage.find("StageGain")) is not None and not gain.findtext("Value"):
            frequency = gain.findtext("Frequency") or 0
            gain.clear()
            add(gain, "Value", 1)
            add(gain, "Frequency", frequency)
    for operator in root.iter("Operator"):
        if len(agencies := operator.findall("Agency")) > 1:
            agencies[0].text = "; ".join(agency.text or "" for agency in agencies)
            operator[:] = [child for child in operator if child not in agencies[1:]]


def _copy(element: Element, without: str = "") -> Element:
    copy = Element(element.tag, element.attrib)
    copy.text = element.text
    copy.extend(_copy(child) for child in element if child.tag != without)
    return copy


def _start(tag: str, code: str, xml_path: ElementPath | None, without: str) -> Element:
    element = _copy(xml_path.element(), without) if xml_path else Element(tag)
    element.set("code", legal_text(code))
    return element


def _in_order(element: Element) -> Element:
    """Sort the children as the schema wants, and drop those that it no longer has."""
    order = _ORDER[element.tag].split()
    ranked = [("*" if child.tag.startswith("{") else child.tag, child) for child in element]
    ranked = sorted((pair for pair in ranked if pair[0] in order), key=lambda pair: order.index(pair[0]))
    element[:] = [child for _, child in ranked]
    return element


def _set(parent: Element, **values: float | None) -> None:
    """Give children their numbers, keeping the units and error bars of those that are there."""
    for tag, value in values.items():
        child = parent.find(tag)
        if value is not None:
            (add(parent, tag) if child is None else child).text = str(value)
        elif child is not None:
            parent.remove(child)


def _set_dates(element: Element, epoch: Station | Channel) -> None:
    for name, time_ns in (("startDate", epoch.start_ns), ("endDate", epoch.end_ns)):
        if time_ns is None:
            element.attrib.pop(name, None)
        elif time_ns != _date(element, name) or "T" not in element.attrib[name]:
            element.set(name, format_time(time_ns))


def _replace_text(parent: Element, outer: str, inner: str, text: str) -> None:
    for old in parent.findall(outer):
        parent.remove(old)
    add(add(parent, outer), inner, text)


def _station_element(station: Station, level: Level) -> Element:
    element = _start("Station", station.code, station.xml_path, without="Channel")
    _set_dates(element, station)
    _set(element, Latitude=station.latitude, Longitude=station.longitude, Elevation=station.elevation_m)
    _set(element, **{_UNIT: station.unit, _SENSITIVITY: station.sensitivity})
    if element.find("Site/Name") is None or _site(element) != station.site:
        _replace_text(element, "Site", "Name", station.site)
    if level != "station":
        element.extend(_channel_element(station, channel, level) for channel in station.channels)
    return _in_order(element)


def _channel_element(station: Station, channel: Channel, level: Level) -> Element:
    element = _start("Channel", channel.code, channel.xml_path, without="Response")
    element.set("locationCode", legal_text(channel.location))
    _set_dates(element, channel)
    stated = (channel.latitude, channel.longitude, channel.elevation_m)
    is_passed_on = channel.xml_path is not None and None not in stated  # as its operator wrote it
    latitude, longitude, elevation_m = stated if is_passed_on else station.place_of(channel)
    _set(element, Latitude=latitude, Longitude=longitude, Elevation=elevation_m, Depth=channel.depth_m)
    azimuth_deg = channel.azimuth_deg and channel.azimuth_deg % 360
    _set(element, Azimuth=azimuth_deg, Dip=channel.dip_deg, SampleRate=channel.rate_hz)
    if _sensor(element) != channel.sensor:
        _replace_text(element, "Sensor", "Description", channel.sensor)
    response = describe_epoch(station, channel).stated_response
    written = channel.xml_path.element().find("Response") if channel.xml_path else None
    if written is None or parse_response(written) != response:
        written = response_element(response) if response else None
    if written is not None:
        element.append(_copy(written, without="" if level == "response" else "Stage"))
    return _in_order(element)
