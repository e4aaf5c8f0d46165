"""Fetching by dataselect what a lower hub has and this one lacks."""

import json
import threading
import time
from collections.abc import Iterator

from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.services.contract import Context
from seiscore.hub.services.following.settings import Settings
from seiscore.spans import Interval, Span, add_span, lacking, slices, window_of
from seiscore.store.archive.records import unpack
from seiscore.times import DAY_NS, SECOND_NS, format_time, parse_time

_MOST_BYTES = 64 << 20
_REQUEST_SAMPLES = 1_000_000
_REQUEST_LINES = 1000
_TRY_AGAIN_S = 3600.0
_SETTLE_S = 5.0  # how long to wait for what is on its way by SeedLink


class GapFiller:
    """Compares the lower hub's availability with the archive, so it needs no record of what went wrong."""

    def __init__(self, hub: Context, lower: Settings) -> None:
        self._hub = hub
        self._address = lower.address
        self._lower = lower
        self._tried: dict[str, list[Interval]] = {}
        self._forget_at = 0.0
        self._samples = 0
        self.key = f"gaps {self._address.url}"
        self.summary = "not compared yet"

    def run(self, state: Record, stopping: threading.Event) -> Iterator[Record]:
        """Fill what is missing since `fill_days` before the last round that was completed."""
        if time.monotonic() > self._forget_at:
            self._tried, self._forget_at = {}, time.monotonic() + _TRY_AGAIN_S
        reached_ns = state.get("reached_ns") or self._newest_ns()
        since_ns = max(reached_ns - round(self._lower.fill_days * DAY_NS), -(2**62))
        offered = self._ask("query", since_ns)
        if stopping.wait(min(_SETTLE_S, self._lower.fill_every_s) if self._lower.seedlink else 0.0):
            return
        gaps = self._gaps(offered, since_ns)
        for window, spans in slices(gaps, _REQUEST_SAMPLES):
            for first in range(0, len(spans), _REQUEST_LINES):
                if stopping.is_set():
                    return
                self._fetch(spans[first : first + _REQUEST_LINES], window)
        for gap in gaps:  # what was offered but did not come, such as offloaded data, is left for a while
            add_span(self._tried.setdefault(gap.channel, []), gap)
        self.summary = f"{self._samples} samples filled in; compared at {format_time(time.time_ns(), 0)}"
        if offered and (not gaps or self._hub.sync()):
            newest_ns = min(max(span.end_ns for span in offered), time.time_ns())
            yield {"reached_ns": max(newest_ns, reached_ns)}

    def _newest_ns(self) -> int:
        now_ns = time.time_ns()
        spans = self._ask("extent", now_ns - DAY_NS) or self._ask("extent", None)
        return min(max((span.end_ns for span in spans), default=now_ns), now_ns)

    def _ask(self, method: str, since_ns: int | None) -> list[Span]:
        start = "*" if since_ns is None else format_time(since_ns)
        lines = ["format=json", *(f"{_codes(stream)} {start} *" for stream in self._lower.streams)]
        body = self._address.read(f"/fdsnws/availability/1/{method}", "\n".join(lines).encode(), _MOST_BYTES)
        try:
            sources = json.loads(body)["datasources"] if body else []
            return [span for source in sources for span in _spans(source)]
        except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError):
            raise SeiscoreError(
                f"{self._address.url}: its availability cannot be read; check the url"
            ) from None

    def _gaps(self, offered: list[Span], since_ns: int) -> list[Span]:
        held = {channel: list(spans) for channel, spans in self._tried.items()}
        for span in self._hub.folder.archive.spans({span.channel for span in offered}, since_ns - DAY_NS):
            add_span(held.setdefault(span.channel, []), span)
        return [gap for span in offered for gap in lacking(span, held.get(span.channel, ()))]

    def _fetch(self, gaps: list[Span], window: Interval) -> None:
        parts = (gap.cut(window) for gap in gaps)
        body = "\n".join(" ".join([_codes(one.channel), *map(format_time, window_of(one))]) for one in parts)
        blocks = unpack(self._address.read("/fdsnws/dataselect/1/query", body.encode(), _MOST_BYTES))
        self._hub.submit(blocks, self._lower.label, 0.0 if self._lower.seedlink else self._lower.fill_every_s)
        self._samples += sum(len(block.samples) for block in blocks)


def _codes(pattern: str) -> str:
    return " ".join(code.replace(" ", "?") or "--" for code in [*pattern.split("."), "*", "*"][:4])


def _spans(source: Record) -> Iterator[Span]:
    channel = ".".join(source[key] for key in ("network", "station", "location", "channel"))
    rate_hz = float(source["samplerate"])
    for first, last in source.get("timespans") or [(source["earliest"], source["latest"])]:
        yield Span(channel, parse_time(first), parse_time(last) + round(SECOND_NS / rate_hz), rate_hz)
