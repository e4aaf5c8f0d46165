"""Keeps one source's line open for ever, and turns its bytes into blocks."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal, Self

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import Decoder, FormatOptions
from seiscore.formats.waveforms.registry import make_decoder, make_encoder
from seiscore.sources.lines.base import READ_BYTES, Backoff, Line, LineError, Positions
from seiscore.sources.lines.connect import open_line
from seiscore.sources.timing import TimeRepair
from seiscore.sources.url import SourceUrl
from seiscore.waveform import Block, Damage

log = logging.getLogger(__name__)

DEFAULT_TIMEOUT_S = 120.0
State = Literal["connecting", "waiting", "receiving", "down", "ended"]

_LONGEST_TIMEOUT_S = 3600.0
_TAIL_BYTES = 1 << 14  # more than the longest packet of any wire format
_UNDECODED_BYTES = 1 << 14
_UNDECODED_S = 20.0
_LEAST_UNDECODED_BYTES = 1000
_GATHER_S = 0.2
_GATHER_BYTES = 2048  # half of what a serial driver holds
_DAMAGE_REPORT_S = 60.0
_DRAIN_S = 10.0
_MAX_DRAINED = 100_000
_DRAINED_S = 0.2  # after this long without a sizeable read, only new data is still coming


@dataclass(frozen=True, slots=True)
class Source:
    """A line and how to decode it."""

    name: str
    url: SourceUrl
    format: str | None = None
    options: FormatOptions = field(default_factory=FormatOptions)
    timeout_s: float = DEFAULT_TIMEOUT_S

    @property
    def wire_format(self) -> str | None:
        """None if it has to be detected."""
        return self.format or ("mseed" if self.url.scheme in ("seedlink", "simulate") else None)

    def checked(self) -> Self:
        """Raise now what would otherwise fail at every attempt to open it."""
        make_decoder(self.wire_format, self.options)
        if self.url.scheme == "simulate":
            from seiscore.sources.lines.simulated import read_scenario

            read_scenario(self.url)
            make_encoder(self.wire_format or "", self.options)
        return self

    def open(self, positions: Positions) -> Line:
        """Open the line; a SeedLink one resumes at `positions`."""
        if self.url.scheme == "stdin":
            from seiscore.sources.lines.stdin import StdinLine

            return StdinLine()
        if self.url.scheme == "seedlink":
            from seiscore.sources.lines.seedlink import SeedLinkLine

            return SeedLinkLine(self.url, positions)
        if self.url.scheme == "simulate":
            from seiscore.sources.lines.simulated import SimulatedLine

            return SimulatedLine(self.url, self.wire_format or "", self.options)
        return open_line(self.url)


class _Stream:
    """The bytes of one peer."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._decoder: Decoder = make_decoder(source.wire_format, source.options)
        self._tail = bytearray()
        self._arrival_ns = 0

    def feed(self, data: bytes, source: Source) -> list[Block | Damage]:
        try:
            if source is not self._source:
                self._change(source)
            self._tail += data
            del self._tail[:-_TAIL_BYTES]
            self._arrival_ns = time.time_ns()
            return list(self._decoder.feed(data, self._arrival_ns))
        except SeiscoreError as error:
            self._decoder = make_decoder(source.wire_format, source.options)
            return [Damage(str(error), 0, len(data))]

    def finish(self) -> list[Block | Damage]:
        try:
            return list(self._decoder.finish())
        except SeiscoreError as error:
            return [Damage(str(error), 0, len(self._tail))]

    def _change(self, source: Source) -> None:
        old, self._source = self._source, source
        if (old.format, old.options) != (source.format, source.options):
            # Shown the latest bytes again, a new decoder holds the same part of a packet as the old one.
            self._decoder = make_decoder(source.wire_format, source.options)
            self._decoder.feed(bytes(self._tail), self._arrival_ns)


class Receiver:
    """One thread calls `poll` and `close`. Any other may `write`, replace `source` or `taps`, and look."""

    def __init__(self, source: Source, positions: Positions | None = None, prompt: bool = False) -> None:
        """`prompt` takes a serial port's bytes as they come, for exact arrival times at a higher cost."""
        self._gathers = source.url.scheme == "serial" and not prompt
        self.source = source
        """May be replaced by one with the same URL, at no cost in samples."""
        self.positions = dict(positions or {})
        self.taps: tuple[Callable[[bytes], object], ...] = ()
        """Each gets a copy of every byte."""
        self.state: State = "connecting"
        self.problem: str | None = None
        self.received_bytes = self.damage = self.reconnects = 0
        self._line: Line | None = None
        self._writing = threading.Lock()
        self._streams: dict[str, _Stream] = {}
        self._repair = TimeRepair(source.name)
        self._backoff = Backoff()
        self._timeout_factor = 1
        self._open_at = self._read_at = self._heard = self._decoded = 0.0
        self._undecoded_bytes = 0
        self._damage_told = -math.inf

    @property
    def ended(self) -> bool:
        """Whether nothing more can come."""
        return self.state == "ended"

    def poll(self, timeout_s: float) -> list[Block | Damage]:
        """What has come, waiting about `timeout_s` at most. A line that is down is reported, not raised."""
        items: list[Block | Damage] = []
        if self._line:
            self._receive(self._line, timeout_s, items)
        elif not self.ended:
            pause_s = self._open_at - time.monotonic()
            if pause_s > 0:
                time.sleep(min(pause_s, timeout_s))
            else:
                self._open()
        return self._mended(items)

    def write(self, data: bytes) -> None:
        """Send bytes to the other end, or raise `OSError`."""
        with self._writing:
            if not self._line:
                raise LineError(self.problem or "the line is not open")
            if len(self._line.peers()) > 1:
                raise LineError("several stations share this port; give the one to be commanded its own")
            self._line.write(data)

    def close(self) -> list[Block | Damage]:
        """Give the line up, and return all that had reached this computer and cannot be asked for again."""
        items: list[Block | Damage] = []
        began = busy = time.monotonic()
        while self._line and self.source.url.scheme not in ("simulate", "seedlink"):
            self._read_at = 0.0
            size, now = self._receive(self._line, _DRAINED_S / 4, items), time.monotonic()
            busy = now if size >= _GATHER_BYTES else busy
            if now - busy > _DRAINED_S or now - began > _DRAIN_S or len(items) > _MAX_DRAINED:
                break
        self._hang_up(items)
        self.state = "ended"
        return [*self._mended(items), *self._repair.finish()]

    def _open(self) -> None:
        try:
            self._line = self.source.open(self.positions)
        except (OSError, SeiscoreError) as error:
            self._fail(error)
            return
        self.reconnects += self._heard > 0
        self.state = "waiting"
        self._heard = self._decoded = time.monotonic()
        log.log(logging.DEBUG if self.problem else logging.INFO, "%s: open", self.source.name)

    def _fail(self, error: Exception) -> None:
        self.state, self._open_at = "down", time.monotonic() + self._backoff.next_s()
        self._report(f"{getattr(error, 'strerror', None) or error}")

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s: %s", self.source.name, problem)
        self.problem = problem

    def _receive(self, line: Line, timeout_s: float, items: list[Block | Damage]) -> int:
        """Add what there is to `items`, and count its bytes."""
        if (pause_s := self._read_at - time.monotonic()) > 0:
            time.sleep(pause_s)
        size = 0
        try:
            while size < READ_BYTES and (data := line.read(0.0 if size else timeout_s)):
                size += len(data)
                self._decode(line.peer, data, items)
            for peer in self._streams.keys() - line.peers():
                items += self._streams.pop(peer).finish()
            self._update_state(size, items)
        except EOFError:
            self._hang_up(items)
            self.state = "ended"
            log.info("%s: ended", self.source.name)
        except OSError as error:
            self._hang_up(items)
            self._fail(error)
        return size

    def _decode(self, peer: str, data: bytes, items: list[Block | Damage]) -> None:
        self.received_bytes += len(data)
        for tap in self.taps:
            tap(data)
        if peer not in self._streams:
            self._streams[peer] = _Stream(self.source)
        items += self._streams[peer].feed(data, self.source)

    def _update_state(self, size: int, items: list[Block | Damage]) -> None:
        """Notice a line that works, one that brings undecodable bytes, and one that has fallen silent."""
        now, url = time.monotonic(), self.source.url
        if size:
            # A serial port gives a few bytes at a time; decoding them so would cost far more than waiting.
            gather_s = min(_GATHER_S, _GATHER_BYTES * 10 / url.baud) if self._gathers else 0.0
            slow = size * gather_s < _GATHER_BYTES * max(now - self._heard, 0.02)
            self._read_at = now + gather_s if slow else 0.0
            self._heard, self._timeout_factor = now, 1
            self._undecoded_bytes += size
        if any(isinstance(item, Block) for item in items):
            if self.state != "receiving" or self.problem:
                log.info("%s: receiving", self.source.name)
            self.state, self.problem, self._decoded, self._undecoded_bytes = "receiving", None, now, 0
            self._backoff.reset()
        elif size and self._undecoded_bytes > (
            _LEAST_UNDECODED_BYTES if now - self._decoded > _UNDECODED_S else _UNDECODED_BYTES
        ):
            self.state = "waiting"
            self._report(_undecodable(self.source))
        elif now - self._heard > (limit_s := self._silence_limit_s()):
            if url.scheme in ("stdin", "udp", "simulate") or url.listen:
                self.state = "waiting"
                self._report(f"nothing has come for {limit_s:g} s; check the sender")
            else:
                self._timeout_factor *= 2  # some stations take minutes to their first packet
                raise LineError(f"nothing has come for {limit_s:g} s; opening the line again")

    def _silence_limit_s(self) -> float:
        timeout_s = self.source.timeout_s
        if timeout_s * self._timeout_factor > max(timeout_s, _LONGEST_TIMEOUT_S):
            self._timeout_factor //= 2
        return timeout_s * self._timeout_factor

    def _hang_up(self, items: list[Block | Damage]) -> None:
        with self._writing:
            line, self._line = self._line, None
        if line:
            with suppress(OSError):
                line.close()
        while self._streams:
            items += self._streams.popitem()[1].finish()

    def _mended(self, items: list[Block | Damage]) -> list[Block | Damage]:
        damage = [item for item in items if isinstance(item, Damage)]
        self.damage += len(damage)
        if damage and time.monotonic() - self._damage_told > _DAMAGE_REPORT_S:
            self._damage_told = time.monotonic()
            name, first = self.source.name, damage[0]
            log.warning(
                "%s: skipped %d bytes: %s (damage so far: %d)", name, first.length, first.reason, self.damage
            )
        return [*self._repair.mend([item for item in items if isinstance(item, Block)]), *damage]


def _undecodable(source: Source) -> str:
    what = f"are not {source.format}" if source.format else "are in no format that can be detected"
    if source.url.scheme in ("serial", "rfc2217"):
        return f"bytes come, but they {what}; check the baud rate (now {source.url.baud}) and the format"
    return f"bytes come, but they {what}; check the format"
