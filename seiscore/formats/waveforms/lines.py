"""Lines of numbers, as hobby digitisers print them: one line a sample, one number a channel."""

import codecs
import re

import numpy as np

from seiscore.formats.waveforms.base import MOST_COLUMNS, FormatOptions, FrameDecoder
from seiscore.formats.waveforms.codes import column_names
from seiscore.formats.waveforms.sample_clock import SampleClock
from seiscore.waveform import Block, Damage

LONGEST_LINE = 1 << 16
_LINE = re.compile(rb"([^\r\n]*)[\r\n]")
_HEADING = re.compile(rb"[\t -~]+")
_NUMBERS = re.compile(rb"[-+.,;\deE \t]+")


def _numbers(line: bytes) -> list[float]:
    """None at all, if it is not a line of numbers. Between semicolons or tabs, a comma is a decimal point."""
    if len(line) > LONGEST_LINE or not _NUMBERS.fullmatch(line):
        return []
    line = line.replace(b",", b"." if b";" in line or (b"\t" in line and b",\t" not in line) else b" ")
    try:
        return [float(word) for word in line.replace(b";", b" ").split()]
    except ValueError:
        return []


def _fault(line: bytes, row: list[float]) -> str:
    if len(line) > LONGEST_LINE:
        return f"line longer than the limit of {LONGEST_LINE >> 10} KiB"
    if len(row) > MOST_COLUMNS:
        return f"line of more than {MOST_COLUMNS} numbers"
    return "not a line with a number for each channel"


class LinesDecoder(FrameDecoder):
    """A garbled line is a gap of one sample. Blank lines, `#` comments and a heading are passed over."""

    def __init__(self, options: FormatOptions) -> None:
        super().__init__()
        self._options = options
        self._clock = SampleClock(options.rate_hz, options.start_ns)
        self._names = column_names(options, 0, self._clock.rate_hz)
        self._count = 0
        self._first_line = True
        self._utf16: codecs.IncrementalDecoder | None = None

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Block | Damage]:
        """Return the samples of every whole line."""
        if not (self._position or self._utf16) and (self._rest + data)[:2] in (b"\xff\xfe", b"\xfe\xff"):
            self._utf16 = codecs.getincrementaldecoder("utf-16")("replace")
            data, self._rest = self._rest + data, b""
        return super().feed(self._utf16.decode(data).encode() if self._utf16 else data, arrival_ns)

    def _parse(self, data: bytes, final: bool) -> tuple[list[Block], list[tuple[str, int, int]], int]:
        used = len(data) if final else max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        if len(data) - used > LONGEST_LINE:
            used = len(data)
        runs: list[tuple[int, list[list[float]]]] = []
        skipped = []
        for match in _LINE.finditer(data[:used] + b"\n" * (used > 0)):
            line = match[1].removeprefix(codecs.BOM_UTF8).strip()
            # A live line may have been opened in the middle of a number.
            partial, self._first_line = self._first_line and self._arrival_ns is not None, False
            if partial or not line or line.startswith(b"#"):
                continue
            row = _numbers(line)
            if not self._names and len(row) <= MOST_COLUMNS:
                self._names = column_names(self._options, len(row), self._clock.rate_hz)
            if row and len(row) == len(self._names):
                if not runs or runs[-1][0] + len(runs[-1][1]) != self._count:
                    runs.append((self._count, []))
                runs[-1][1].append(row)
            elif row or self._count or len(line) > LONGEST_LINE or not _HEADING.fullmatch(line):
                skipped.append((_fault(line, row), match.start(), len(match[1])))
            self._count += bool(row or self._count)
        if runs:
            self._clock.observe(self._count, self._arrival_ns)
        return [block for first, rows in runs for block in self._blocks(first, rows)], skipped, used

    def _blocks(self, first: int, rows: list[list[float]]) -> list[Block]:
        columns = np.array(rows).T.copy()
        whole = bool((np.abs(columns) < 2**31).all() and (columns == np.rint(columns)).all())
        start_ns, rate_hz = self._clock.time_of(first), self._clock.rate_hz
        return [
            Block(name, start_ns, rate_hz, column.astype(np.int32) if whole else column)
            for name, column in zip(self._names, columns, strict=True)
        ]
