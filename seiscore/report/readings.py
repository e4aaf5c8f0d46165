"""The readings of chosen slow channels, in time order and in their own units."""

import logging
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from io import BufferedReader
from pathlib import Path
from typing import cast

from seiscore.dsp.series import Series, in_time_order
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.registry import detect_format
from seiscore.formats.waveforms.slow.precursor import HOURLY_COMPONENTS, MINUTE_COMPONENTS
from seiscore.formats.waveforms.slow.slow_table import read_slow_table
from seiscore.precursor.excursions import Excursion, find_excursions
from seiscore.precursor.settings import PrecursorSettings, SlowChannel, is_slow, matches
from seiscore.selection import Selection
from seiscore.sources.files import list_files
from seiscore.sources.input_set import Inputs
from seiscore.store.archive.archive import Archive
from seiscore.store.folder import DataFolder
from seiscore.tables.text import open_bytes
from seiscore.times import EARLIEST_NS, LATEST_NS
from seiscore.waveform import Block, Flag

log = logging.getLogger(__name__)

_TABLE = "csv"
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xls", ".xlsx")


@dataclass(slots=True)
class SlowSelection:
    """Which channels and times to read."""

    settings: PrecursorSettings = field(default_factory=PrecursorSettings)
    patterns: Sequence[str] = ()
    """Codes, column titles or names, with wildcards. By default, every slow channel."""
    start_ns: int = EARLIEST_NS
    end_ns: int = LATEST_NS
    seen: dict[str, SlowChannel | None] = field(default_factory=dict)
    """Every slow channel that has come by, with its entry if it is chosen."""

    def entry(self, channel: str) -> SlowChannel | None:
        """A channel's entry in the settings, or None if it is not chosen."""
        if channel not in self.seen:
            entry = self.settings.describe(channel)
            chosen = not self.patterns or any(
                matches(channel, pattern)
                or matches(entry.name or "", pattern)
                or Selection(patterns=(pattern,)).takes(channel)
                for pattern in self.patterns
                if pattern
            )
            self.seen[channel] = entry if chosen else None
        return self.seen[channel]

    def of_blocks(self, blocks: Iterable[Block]) -> Iterator[Series]:
        """The slow ones among blocks, as pieces for `readings`."""
        for block in blocks:
            if is_slow(block.rate_hz) and not block.flags & Flag.CALIBRATION and self.entry(block.channel):
                yield Series.from_block(block)

    def of_archive(self, archive: Archive) -> Iterator[Series]:
        """An archive's slow channels, as pieces for `readings`."""
        for channel in archive.channels():
            # Its first samples tell whether a channel is slow, so that seismic ones are not read through.
            for block in archive.read([channel], self.start_ns, self.end_ns):
                if not is_slow(block.rate_hz) or not self.entry(channel):
                    break
                yield from self.of_blocks([block])

    def readings(self, pieces: Iterable[Series]) -> Iterator[Series]:
        """The chosen part of some pieces, sorted and scaled."""
        for series in in_time_order(piece for piece in pieces if self.entry(piece.channel)):
            if series.times_ns[0] < self.start_ns or series.times_ns[-1] >= self.end_ns:
                series = series.where((series.times_ns >= self.start_ns) & (series.times_ns < self.end_ns))
            if (entry := self.entry(series.channel)) and len((series := entry.scaled(series)).values):
                yield series


@dataclass(frozen=True, slots=True)
class SlowInputs:
    """Slow channels in tables and waveform files, or else in a data folder's archive."""

    inputs: Inputs
    data: Path | None
    selection: SlowSelection

    def read(self) -> Iterator[Series]:
        """Each chosen channel's readings in time order, in its own unit."""
        found, settings, seen = False, self.selection.settings, self.selection.seen
        for series in self.selection.readings(map(self._from_start, self._pieces())):
            found = True
            yield series
        if seen and not any(seen.values()):
            names = ", ".join(map(repr, list(seen)[:12])) + (" and more" if len(seen) > 12 else "")
            raise SeiscoreError(f"--select matches no slow channel; there are {names}")
        if not found:
            source = ", ".join(self.inputs.names[:3]) or self.data
            raise SeiscoreError(
                f"{source}: no readings of a slow channel (up to 1 sample/s); check --since and --until"
            )
        if settings.channel and not any(settings.describe(code) in settings.channel for code in seen):
            log.warning("no `code` in the configuration fits a channel, such as %r", next(iter(seen)))

    def excursions(self, describe: Callable[[str], SlowChannel]) -> list[Excursion]:
        """Those from the limits that `describe` gives, in order of their start."""
        findings, seen = find_excursions(self.read(), describe), self.selection.seen
        if unchecked := findings.without_baseline:
            log.warning("too few readings for a baseline, as in %r; try a shorter --baseline", unchecked[0])
        if not any(describe(code).watched for code, entry in seen.items() if entry):
            raise SeiscoreError(
                f"no limit is set for any channel, such as {next(iter(seen))!r}; check each `code`"
            )
        return findings.excursions

    def _pieces(self) -> Iterator[Series]:
        if not self.inputs.names and self.data:
            with DataFolder(self.data) as folder:
                yield from self.selection.of_archive(folder.archive)
        others = []
        for name in self.inputs.names:
            if name == "-" and self._pipes_a_table():
                yield from _piped_table()
                continue
            tables, rest = self._tables_and_rest(name)
            for table in tables:
                yield from read_slow_table(table)
            others += rest
        if others:
            window = Selection(self.selection.start_ns, self.selection.end_ns)
            for batch in replace(self.inputs, names=tuple(others)).selecting(window).read():
                yield from self.selection.of_blocks(batch.blocks)

    def _from_start(self, series: Series) -> Series:
        """--start dates a line's frames. Readings that have their own times begin there."""
        start_ns = self.inputs.options.start_ns
        dated = self.inputs.names and series.channel[-3:] in MINUTE_COMPONENTS + HOURLY_COMPONENTS
        return series if start_ns is None or dated else series.where(series.times_ns >= start_ns)

    def _pipes_a_table(self) -> bool:
        if self.inputs.reading.format or sys.stdin.isatty():
            return self.inputs.reading.format == _TABLE
        return detect_format(cast(BufferedReader, sys.stdin.buffer).peek()) == _TABLE

    def _tables_and_rest(self, name: str) -> tuple[list[Path], list[str]]:
        """The tables that an input holds, and the other inputs. No list of a year's day files is kept."""
        path = Path(name)
        files = list(map(Path, list_files(path))) if path.is_dir() else [path]
        tables = {file for file in files if self._is_table(file, named=file == path)}
        if not tables:
            return [], [name]
        return sorted(tables), [str(file) for file in files if file not in tables and _format_of(file)]

    def _is_table(self, path: Path, named: bool) -> bool:
        """A table is read as it is, which keeps its titles and its exact times."""
        if self.inputs.reading.format or not path.is_file():
            return self.inputs.reading.format == _TABLE
        found = _format_of(path)
        return found == _TABLE or (found is None and named and path.suffix.lower() in _TABLE_ENDINGS)


def _piped_table() -> Iterator[Series]:
    """A table is read more than once, for its encoding and its dates, so a pipe is copied first."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "table"
        with copy.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
        try:
            yield from read_slow_table(copy)
        except SeiscoreError as error:
            raise SeiscoreError(str(error).replace(str(copy), "standard input")) from None


def _format_of(path: Path) -> str | None:
    with open_bytes(path) as file:
        return detect_format(file.read(1 << 16))
