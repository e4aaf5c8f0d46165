"""How commands print: aligned tables for people, JSON Lines for programs, progress on a terminal."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from seiscore.cli.pipes import only_prints
from seiscore.event import Event
from seiscore.times import format_time


@dataclass(frozen=True, slots=True)
class Column:
    """One column of a table."""

    title: str
    spec: str = ""
    """The format of a number, such as `.2f`. Numbers are set flush right, text flush left."""
    width: int = 0
    """The least width, which matters for a table that is printed row by row."""

    def cell(self, value: object) -> str:
        """A value as text; a dash if it is not known."""
        text = "-" if value is None else format(value, self.spec)
        return text if text.isprintable() else ascii(text)[1:-1]


def print_json(record: Mapping[str, Any]) -> None:
    """Print one line of JSON Lines."""
    sys.stdout.write(json.dumps(record, allow_nan=False, check_circular=False) + "\n")


def _line(columns: Sequence[Column], cells: Sequence[str], widths: Sequence[int]) -> str:
    padded = (
        cell.rjust(width) if column.spec else cell.ljust(width)
        for column, cell, width in zip(columns, cells, widths, strict=True)
    )
    return "  ".join(padded).rstrip()


def print_table(columns: Sequence[Column], rows: Iterable[Sequence[object]]) -> None:
    """Print rows under their titles, each column as wide as it needs to be."""
    lines = [[column.title for column in columns]]
    lines += [[column.cell(value) for column, value in zip(columns, row, strict=True)] for row in rows]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    for cells in lines:
        print(_line(columns, cells, widths))


def print_records(columns: Mapping[str, Column], records: Iterable[Mapping[str, Any]]) -> None:
    """Print some fields of JSON objects as a table."""
    print_table(list(columns.values()), ([record[name] for name in columns] for record in records))


def print_rows(columns: Sequence[Column], rows: Iterable[Sequence[object]], as_json: bool) -> None:
    """Print a table, or JSON Lines whose fields are named by the titles."""
    if as_json:
        for row in rows:
            print_json({column.title: value for column, value in zip(columns, row, strict=True)})
    else:
        print_table(columns, rows)


def write_output(parts: Iterable[bytes], output: Path | None) -> None:
    """Write to standard output, or to a file that appears only when it is whole."""
    from seiscore.store.disk import replacing

    if output is None or output == Path("-"):
        only_prints()
        for part in parts:
            sys.stdout.buffer.write(part)
    else:
        # A printer or a named pipe is written to, never replaced.
        with output.open("wb") if output.exists() and not output.is_file() else replacing(output) as file:
            file.writelines(parts)


class RowPrinter:
    """Prints a table row by row, as the rows become known; the titles come with the first."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._columns = columns
        self._widths = [max(column.width, len(column.title)) for column in columns]
        self.count = 0

    def print(self, row: Sequence[object]) -> None:
        """Print one row."""
        if not self.count:
            print(_line(self._columns, [column.title for column in self._columns], self._widths))
        cells = [column.cell(value) for column, value in zip(self._columns, row, strict=True)]
        print(_line(self._columns, cells, self._widths))
        self.count += 1


EVENT_COLUMNS = (
    Column("time", width=23),
    Column("latitude", ".4f"),
    Column("longitude", ".4f"),
    Column("depth km", ".1f"),
    Column("mag", ".1f", 4),
    Column("type"),
    Column("picks", "d"),
    Column("rms s", ".2f"),
    Column("gap", ".0f"),
    Column("error km", ".1f"),
    Column("grade"),
    Column("kind", width=8),
    Column("id", width=18),
    Column("note"),
)


def event_row(event: Event, picks: int | None = None) -> tuple[object, ...]:
    """An event's cells under `EVENT_COLUMNS`. `picks` counts those of an event that was read without them."""
    notes: list[str] = [
        word
        for word in (event.stage, event.review, event.cause)
        if word not in ("final", "automatic", "earthquake")
    ]
    if event.back_azimuth_deg is not None:
        notes.append(f"from {event.back_azimuth_deg:.0f} deg")
    elif event.depth_fixed and not any(flag.startswith("depth_") for flag in event.flags):
        notes.append("depth fixed")
    notes += (flag.replace("_", " ") for flag in event.flags)
    return (
        format_time(event.time_ns, 2),
        event.latitude,
        event.longitude,
        event.depth_km,
        event.magnitude,
        event.magnitude_type,
        len(event.arrivals) if picks is None else picks,
        event.rms_s,
        event.gap_deg,
        event.horizontal_error_km,
        event.grade,
        event.kind,
        event.id,
        ", ".join(notes),
    )


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Give a function that takes the fraction done. The bar shows only on a terminal, and is wiped after."""
    if not sys.stderr.isatty():
        yield lambda _fraction: None
        return

    def show(fraction: float) -> None:
        filled = round(30 * min(max(fraction, 0.0), 1.0))
        # The cursor goes back to the margin, so that a line of results overwrites the bar.
        click.echo(f"\033[K{label} [{'#' * filled:-<30}] {fraction:4.0%}\r", err=True, nl=False)

    try:
        yield show
    finally:
        click.echo("\033[K", err=True, nl=False)
