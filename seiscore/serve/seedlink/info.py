"""Answers to INFO: XML in log records for version 3, and JSON for version 4."""

import json
import struct
import time
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, tostring

from seiscore.event import Record
from seiscore.formats.waveforms.mseed_writer import fits_version2
from seiscore.serve.auth.access import Access
from seiscore.serve.centre import Centre
from seiscore.serve.seedlink.handshake import SOFTWARE
from seiscore.serve.seedlink.packets import RECORD_BYTES, V3_SEQUENCES, frame4, station_id, stream_id
from seiscore.serve.seedlink.request import fits, format_of
from seiscore.serve.seedlink.ring import Ring
from seiscore.spans import Span
from seiscore.store.archive.reach import reach_of
from seiscore.times import format_time, to_datetime
from seiscore.xml_tree import legal_text

_LEVELS3 = ("ID", "CAPABILITIES", "STATIONS", "STREAMS")
_CAPABILITIES3 = ("dialup", "multistation", "window-extraction", *(f"info:{one.lower()}" for one in _LEVELS3))
_CAPABILITIES4 = ("SLPROTO:3.1", "SLPROTO:4.0", "TIME", "AUTH:USERPASS", "AUTH:TOKEN")
_FORMATS = {
    "2": {"mimetype": "application/vnd.fdsn.mseed", "subformat": {"D": "data"}},
    "3": {"mimetype": "application/vnd.fdsn.mseed3", "subformat": {"D": "data"}},
}
_TEXT_OFFSET = 56


@dataclass(frozen=True, slots=True)
class Info:
    """What a server tells one client. A stream's times are the archive's, since windows come from there."""

    centre: Centre
    ring: Ring
    access: Access
    started_ns: int
    connections: Sequence[Record]

    def as_xml(self, arguments: list[str]) -> bytes:
        """The packets for version 3."""
        level = " ".join(arguments).upper()
        organization = legal_text(self.centre.settings.agency)
        root = Element(
            "seedlink", software=SOFTWARE, organization=organization, started=_time3(self.started_ns)
        )
        if level in ("CAPABILITIES", "ALL"):
            root.extend([Element("capability", name=name) for name in _CAPABILITIES3])
        if level in ("STATIONS", "STREAMS", "ALL"):
            root.extend([self._station3(spans, level != "STATIONS") for spans in self._stations(3).values()])
        text = b'<?xml version="1.0"?>\n' + tostring(root)
        return _log_records(text, b"INF" if level in (*_LEVELS3, "ALL") else b"ERR")

    def as_json(self, arguments: list[str]) -> bytes:
        """The packet for version 4."""
        level, station, stream = [*arguments, *["", "*", "*"][len(arguments) :]][:3]
        level = level.upper()
        record: Record = {"software": SOFTWARE, "organization": self.centre.settings.agency}
        if level in ("FORMATS", "STATIONS", "STREAMS"):
            record |= {"format": _FORMATS, "filter": {"native": "as it is stored"}}
        if level in ("STATIONS", "STREAMS"):
            record["station"] = self._stations4(station, stream, level == "STREAMS")
        elif level == "CAPABILITIES":
            record["capability"] = _CAPABILITIES4
        elif level == "CONNECTIONS":
            if self.access.user and self.access.user.is_at_least("admin"):
                record["connections"] = {"client": self.connections}
            else:
                record["error"] = {"code": "UNAUTHORIZED", "message": "connections are shown to an admin"}
        elif level not in ("ID", "FORMATS"):
            levels = "ID, FORMATS, CAPABILITIES, STATIONS, STREAMS or CONNECTIONS"
            record["error"] = {"code": "ARGUMENTS", "message": f"ask for {levels}"}
        return frame4(0, json.dumps(record).encode(), "JE" if "error" in record else "JI")

    def as_list(self) -> bytes:
        """The answer to version 3's CAT."""
        lines = []
        for first, *_ in self._stations(3).values():
            network, station = first.channel.split(".")[:2]
            lines.append(f"{network:2} {station:5} {' '.join(self._description(first).split())}\r\n")
        return "".join([*lines, "END"]).encode("ascii", "replace")

    def _stations(self, version: int) -> dict[str, list[Span]]:
        stations: dict[str, list[Span]] = {}
        for span in reach_of(self.centre.folder.archive):
            if self.access.may_read(span.channel) and (version == 4 or fits_version2(span.channel)):
                stations.setdefault(station_id(span.channel), []).append(span)
        return stations

    def _description(self, span: Span) -> str:
        station = self.centre.site.processing.inventory.find(span.channel)
        return station.site if station else ""

    def _station3(self, spans: list[Span], with_streams: bool) -> Element:
        network, name = spans[0].channel.split(".")[:2]
        begin, end = (f"{number % V3_SEQUENCES:06X}" for number in (self.ring.oldest, self.ring.next))
        description = legal_text(self._description(spans[0]))
        station = Element("station", name=name, network=network, description=description)
        station.attrib |= {"begin_seq": begin, "end_seq": end, "stream_check": "enabled"}
        for span in spans if with_streams else ():
            location, code = span.channel.split(".")[2:]
            times = {"begin_time": _time3(span.start_ns), "end_time": _time3(span.end_ns)}
            SubElement(station, "stream", {"location": location, "seedname": code, "type": "D"} | times)
        return station

    def _stations4(self, station_pattern: str, stream_pattern: str, with_streams: bool) -> list[Record]:
        pattern, _, kind = stream_pattern.partition(".")
        records = []
        for name, spans in self._stations(4).items():
            streams = [
                {"id": stream_id(span.channel), "format": format_of(span.channel)[0], "subformat": "D"}
                | {"start_time": format_time(span.start_ns), "end_time": format_time(span.end_ns)}
                for span in spans
                if fits(stream_id(span.channel), pattern) and fits(format_of(span.channel), kind + "*")
            ]
            if streams and fits(name, station_pattern):
                record: Record = {"id": name, "description": self._description(spans[0])}
                record |= {"start_seq": self.ring.oldest, "end_seq": self.ring.next, "backfill": -1}
                records.append(record | {"stream": streams} if with_streams else record)
        return records


def _time3(time_ns: int) -> str:
    return format_time(time_ns, 4)[:-1].replace("-", "/").replace("T", " ")


def _log_records(text: bytes, channel: bytes) -> bytes:
    """Text in miniSEED 2 records without a sample rate; a star in a packet's head says that more follow."""
    now = to_datetime(time.time_ns()).timetuple()
    start = struct.pack(">HHBBBxH", now.tm_year, now.tm_yday, now.tm_hour, now.tm_min, now.tm_sec, 0)
    blockette = struct.pack(">HHBBBx", 1000, 0, 0, 1, RECORD_BYTES.bit_length() - 1)
    room = RECORD_BYTES - _TEXT_OFFSET
    packets = []
    for at in range(0, len(text), room):
        part = text[at : at + room]
        header = b"%06dD INFO   %bSL%b" % (at // room % 999_999 + 1, channel, start)
        header += struct.pack(">H7xB4xHH", len(part), 1, _TEXT_OFFSET, 48) + blockette
        packets.append(
            (b"SLINFO *" if at + room < len(text) else b"SLINFO  ") + header + part.ljust(room, b"\0")
        )
    return b"".join(packets)
