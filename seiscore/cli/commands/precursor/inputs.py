"""The options of the `precursor` commands, and reading what they name."""

import functools
import logging
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from io import BufferedReader
from pathlib import Path
from typing import Any, cast

import click

from seiscore.cli.common.archive_inputs import check_source
from seiscore.cli.common.inputs import Inputs, input_options
from seiscore.cli.common.options import DATA, PATH
from seiscore.dsp.series import Series
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.registry import detect_format
from seiscore.formats.waveforms.slow.precursor import HOURLY_COMPONENTS, MINUTE_COMPONENTS
from seiscore.formats.waveforms.slow.slow_table import read_slow_table
from seiscore.precursor.settings import PrecursorSettings
from seiscore.report.readings import SlowSelection
from seiscore.selection import Selection
from seiscore.settings import from_table, read_toml
from seiscore.sources.files import list_files
from seiscore.store.folder import DataFolder
from seiscore.tables.text import open_bytes

log = logging.getLogger(__name__)

_TABLE = "csv"
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xls", ".xlsx")


@dataclass(frozen=True, slots=True)
class SlowInputs:
    """What the user said about the slow channels to read."""

    inputs: Inputs
    data: Path | None
    selection: SlowSelection

    def read(self) -> Iterator[Series]:
        """Each chosen channel's readings in time order, in its own unit."""
        found = False
        for series in self.selection.readings(self._pieces()):
            found = True
            yield series
        settings = self.selection.settings
        if (
            found
            and settings.channel
            and not any(settings.describe(code) in settings.channel for code in self.selection.seen)
        ):
            log.warning(
                "no `code` in the configuration fits a channel, such as %r", next(iter(self.selection.seen))
            )
        if not found:
            seen = list(self.selection.seen)
            if seen and not any(self.selection.seen.values()):
                names = ", ".join(map(repr, seen[:12])) + (" and more" if len(seen) > 12 else "")
                raise SeiscoreError(f"--select matches no slow channel; there are {names}")
            source = ", ".join(self.inputs.names[:3]) or self.data
            raise SeiscoreError(
                f"{source}: no readings of a slow channel (up to 1 sample/s); check --since and --until"
            )

    def _pieces(self) -> Iterator[Series]:
        if not self.inputs.names and self.data:
            with DataFolder(self.data) as folder:
                yield from map(self._from_start, self.selection.of_archive(folder.archive))
        others = []
        for name in self.inputs.names:
            if name == "-" and self._pipes_a_table():
                yield from map(self._from_start, _piped_table())
                continue
            tables, rest = self._tables_and_rest(name)
            for table in tables:
                yield from map(self._from_start, read_slow_table(table))
            others += rest
        if others:
            window = Selection(self.selection.start_ns, self.selection.end_ns)
            inputs = replace(
                self.inputs, names=tuple(others), reading=replace(self.inputs.reading, wanted=window)
            )
            for batch in inputs.read():
                yield from map(self._from_start, self.selection.of_blocks(batch.blocks))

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


def slow_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command INPUT... and the options for reading slow channels, gathered in its parameter `slow`."""

    @input_options
    @click.option(
        "--data", type=DATA, metavar="DIR", help="Read this data folder's archive instead of INPUT."
    )
    @click.option(
        "--config", type=PATH, metavar="FILE", help="Names, units and limits: [precursor] in a TOML file."
    )
    @click.option(
        "--timezone", metavar="ZONE", help="Whose days and hours, such as Asia/Shanghai.  [default: UTC]"
    )
    @functools.wraps(command)
    def gather(
        inputs: Inputs, data: Path | None, config: Path | None, timezone: str | None, **given: Any
    ) -> None:
        check_source(inputs, data, both=given.get("earthquakes", False))
        settings = _read_settings(config) if config else PrecursorSettings()
        settings = settings if timezone is None else replace(settings, timezone=timezone)
        wanted = inputs.reading.wanted
        selection = SlowSelection(settings, wanted.patterns, wanted.start_ns, wanted.end_ns)
        command(slow=SlowInputs(inputs, data, selection), **given)

    return gather


def _read_settings(path: Path) -> PrecursorSettings:
    table = read_toml(path).get("precursor")
    if not isinstance(table, dict):
        raise SeiscoreError(
            f"{path}: no [precursor] section; describe each channel under [[precursor.channel]]"
        )
    return from_table(PrecursorSettings, table, f"{path} [precursor]")
