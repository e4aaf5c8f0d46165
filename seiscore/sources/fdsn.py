"""A time window from any fdsnws-dataselect service, as an input."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from io import BufferedReader, RawIOBase
from typing import Any
from urllib.parse import parse_qsl, urlencode

from seiscore.errors import SeiscoreError, errors_in
from seiscore.selection import Selection
from seiscore.spans import intersection
from seiscore.times import EARLIEST_NS, LATEST_NS, MINUTE_NS, format_time, parse_time
from seiscore.web import WebAddress, WebError

log = logging.getLogger(__name__)

_SERVICE = "/fdsnws/dataselect/1"
_CODES = ("network", "station", "location", "channel")
_LONG_NAMES = dict(
    zip(("net", "sta", "loc", "cha", "start", "end"), (*_CODES, "starttime", "endtime"), strict=True)
)
_SHORTEST_PART_NS = MINUTE_NS


class FdsnWindow:
    """The address is a data centre's, or a whole query. What the query leaves open comes from `wanted`."""

    def __init__(self, text: str, wanted: Selection) -> None:
        address = WebAddress.parse(text)
        base = re.sub(r"(?<=[^/])(/fdsnws(/dataselect(/1)?)?)?(/query(auth)?)?$", "", address.url, count=1)
        is_whole = address.url.endswith(("/query", "/queryauth")) and _SERVICE not in address.url
        self._address = replace(address, url=base if is_whole else base + _SERVICE)
        self.name = address.url
        pairs = ((key.lower(), value) for key, value in parse_qsl(address.query, keep_blank_values=True))
        given = {_LONG_NAMES.get(key, key): value for key, value in pairs}
        with errors_in(self.name):
            start_ns = parse_time(given.pop("starttime")) if "starttime" in given else EARLIEST_NS
            end_ns = parse_time(given.pop("endtime")) if "endtime" in given else LATEST_NS
        self._start_ns, self._end_ns = intersection((start_ns, end_ns), (wanted.start_ns, wanted.end_ns))
        if not EARLIEST_NS < self._start_ns < self._end_ns < LATEST_NS:
            raise SeiscoreError(f"{self.name}: say which time to fetch, with --since and a later --until")
        given.pop("nodata", None)
        patterns = () if given.keys() & set(_CODES) else wanted.patterns
        self._queries = [given | _codes(pattern) for pattern in patterns] or [_codes("*") | given]

    def open(self) -> BufferedReader:
        """The miniSEED, as it comes."""
        return BufferedReader(_Reader(self._download()))

    def _download(self) -> Iterator[bytes]:
        size = 0
        for query in self._queries:
            for part in self._fetch(query, self._start_ns, self._end_ns):
                size += len(part)
                yield part
        if not size:
            window = f"{format_time(self._start_ns, 0)} to {format_time(self._end_ns, 0)}"
            raise SeiscoreError(f"{self.name} has no data from {window}; check the times and the channels")

    def _fetch(self, query: dict[str, str], start_ns: int, end_ns: int) -> Iterator[bytes]:
        """A window that the service finds too large is halved."""
        # The service's end is inside the window, and its times are in microseconds.
        times = {"starttime": format_time(start_ns)[:-1], "endtime": format_time(end_ns - 1000)[:-1]}
        target = f"/query{'auth' if self._address.login else ''}?{urlencode(query | times, safe='*,:')}"
        log.debug("fetching %s%s", self._address.url, target)
        try:
            yield from self._address.fetch(target)
        except WebError as error:
            if error.status == 401 and not self._address.login:
                raise SeiscoreError(f"{error}; write the address as https://USER:PASSWORD@HOST") from None
            if error.status != 413 or end_ns - start_ns < 2 * _SHORTEST_PART_NS:
                raise
            middle_ns = (start_ns + end_ns) // 2000 * 1000
            yield from self._fetch(query, start_ns, middle_ns)
            yield from self._fetch(query, middle_ns, end_ns)


def _codes(pattern: str) -> dict[str, str]:
    codes = [*pattern.upper().split("."), "*", "*", "*"]
    return {name: code or "--" for name, code in zip(_CODES, codes, strict=False)}


class _Reader(RawIOBase):
    def __init__(self, parts: Iterator[bytes]) -> None:
        self._parts = parts
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._parts, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
