"""A table `time,NAME,NAME...` as a waveform format, so that slow channels are archived like any other."""

import logging
import re
import zlib
from dataclasses import replace

from seiscore.dsp.series import Series, in_time_order
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.codes import channel_name
from seiscore.formats.waveforms.slow.slow_table import TIME, fields_for, table_readings
from seiscore.tables import decode_text, read_table
from seiscore.tables.header import find_header
from seiscore.tables.text import MAX_LINE_CHARACTERS
from seiscore.waveform import Block, Damage

log = logging.getLogger(__name__)

MOST_BYTES = 32 << 20
"""Of a table that is turned into waveforms, since it is sorted as a whole."""

_OTHER_TABLES = {"latitude", "lat", "longitude", "lon", "phase"}  # catalogues and picks have times too
_NAME = "the table"


def looks_like_slow_csv(head: bytes) -> bool:
    """Whether a stream starts with the header of a table of readings."""
    try:
        lines = decode_text(head[: 1 << 16], _NAME, warn=False).splitlines(keepends=True)
        header = find_header(iter(lines), _NAME, [TIME], "number")
    except SeiscoreError:
        return False
    rows = lines[header.line : header.line + 5]
    numbers = any(re.search(r"\d{4}|\d\d:\d\d", row) for row in rows)
    return numbers and not _OTHER_TABLES & {title.lower() for title in header.titles}


def code_of(title: str, station: str | None = None) -> str:
    """The channel code of a column: its title if that is a code, or else one that is the same every time."""
    if re.fullmatch(r"[A-Z0-9]{0,8}\.[A-Z0-9]{1,8}\.[A-Z0-9]{0,8}\.[A-Z0-9]{1,8}", title):
        return title
    letters = re.sub("[^A-Z0-9]", "", title.upper())
    if station is None and letters == title.upper() and len(letters) <= 5:
        return f"XX.{letters}..UYX"
    # Five letters do not tell tilt_north from tilt_east, so a checksum of the title is the location.
    high, low = divmod(zlib.crc32(title.encode(errors="replace")) % 36**2, 36)
    digits = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    network, code, *_ = channel_name(station or letters[:5] or "SLOW", "UYX", 0).split(".")
    return f"{network}.{code}.{digits[high]}{digits[low]}.UYX"


class SlowCsvDecoder:
    """A file is decoded at its end. On a live line, which starts with the header, each row is as it comes."""

    def __init__(self, options: FormatOptions) -> None:
        self._station = options.station
        self._channels = [channel_name(options.station, name, 0) for name in options.channels]
        self._buffer = bytearray()
        self._header = b""
        self._offset = 0
        self._codes: dict[str, str] = {}
        self._recent: dict[str, list[Series]] = {}

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Block | Damage]:
        """Return all that `data` completes; keep the rest for the next call."""
        self._buffer += data
        if len(self._buffer) > MOST_BYTES:
            raise SeiscoreError(
                f"a table of readings may have {MOST_BYTES >> 20} MiB here; split it, say by month"
            )
        if arrival_ns is None:
            return []
        found: list[Block | Damage] = []
        while (end := self._buffer.find(b"\n") + 1) or len(self._buffer) > MAX_LINE_CHARACTERS:
            line = bytes(self._buffer[: end or None])
            del self._buffer[: len(line)]
            found += self._live_row(line) if line.strip() else []
            self._offset += len(line)
        return found

    def finish(self) -> list[Block | Damage]:
        """Return the file's readings."""
        data, self._buffer = bytes(self._buffer), bytearray()
        if self._offset or not data:
            return [Damage("row cut short", self._offset, len(data))] if data else []
        try:
            runs = in_time_order(self._read(data), at_once=MOST_BYTES)
        except SeiscoreError as error:
            # One odd table in a folder must not keep the waveforms from being read.
            log.warning("%s", error)
            return [Damage("unreadable table", 0, len(data))]
        return [block for series in runs for block in series.to_blocks(self._codes[series.channel])]

    def _read(self, data: bytes) -> list[Series]:
        fields = [TIME] if self._header else fields_for(read_table(_NAME, [TIME], "text", data))
        columns = list(table_readings(read_table(_NAME, fields, "number", data), fields))
        if self._channels and len(self._channels) != len(columns):
            raise SeiscoreError(
                f"the table has {len(columns)} columns of readings; give as many channel codes"
            )
        for number, title in enumerate(series.channel for series in columns):
            if title not in self._codes:
                code = self._channels[number] if self._channels else code_of(title, self._station)
                if code in self._codes.values():
                    raise SeiscoreError(f"two columns would be channel {code}; title them like XX.DAM..UWL")
                if code != title:
                    log.info("column %r is channel %s", title, code)
                self._codes[title] = code
        return columns

    def _live_row(self, line: bytes) -> list[Block | Damage]:
        if not self._header:
            self._header = line if looks_like_slow_csv(line + b"\n0000") else b""
            return [] if self._header else [Damage("row before the header", self._offset, len(line))]
        try:
            columns = self._read(self._header + line)
        except SeiscoreError:
            return [Damage("unreadable row", self._offset, len(line))]
        found: list[Block | Damage] = []
        for series in (series for series in columns if len(series.values)):
            recent = self._recent.setdefault(series.channel, [])
            if recent and series.times_ns[0] <= recent[-1].times_ns[0]:
                continue
            recent[:] = [*recent[-29:], series]
            if len(recent) > 1:  # the first reading waits for the second, which tells the interval
                interval_ns = list(in_time_order(recent))[-1].interval_ns
                for fresh in recent if len(recent) == 2 else recent[-1:]:
                    found += replace(fresh, interval_ns=interval_ns).to_blocks(self._codes[series.channel])
        return found
