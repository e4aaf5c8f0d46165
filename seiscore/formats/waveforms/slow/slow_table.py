"""Readings from a table `time,NAME,NAME...`, as a data logger or a spreadsheet saved it."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from seiscore.dsp.series import Series
from seiscore.errors import SeiscoreError
from seiscore.tables import Field, Table, stream_table
from seiscore.tables.cells import plain_spelling
from seiscore.tables.dates import plain_times
from seiscore.tables.header import find_header
from seiscore.tables.read import may_be_workbook
from seiscore.tables.text import open_bytes, text_lines
from seiscore.times import parse_time

log = logging.getLogger(__name__)

TIME = Field("time", "time", aliases=("date", "datetime", "timestamp", "utc", "时间", "日期"))
MOST_COLUMNS = 5000

_CELLS_AT_ONCE = 500_000
_ROWS_AT_ONCE = 20_000
_YEARS_NS = (parse_time("1800-01-01"), parse_time("2200-01-01"))

_Rows = tuple[NDArray[np.int64], NDArray[np.float64]]
"""Times, and a row of values for each; NaN is an empty cell."""


def read_slow_table(path: Path) -> Iterator[Series]:
    """Each column's readings in the file's order, a piece at a time. Their interval is left to be found."""
    fields = fields_for(next(stream_table(path, [TIME], "text")))
    if may_be_workbook(path):
        yield from table_readings(next(stream_table(path, fields, "number")), fields)
        return
    done_line = 0
    with open_bytes(path) as file:
        lines = text_lines(file, str(path))
        header = find_header(lines, str(path), fields, "number")
        names = [source.field.name for source in header.sources if source.field.kind == "number"]
        if header.delimiter == "," and header.titles[1:] == names:
            done_line = header.line
            while piece := list(islice(lines, min(_CELLS_AT_ONCE // len(names), _ROWS_AT_ONCE))):
                if (rows := _plain_rows(piece, len(names))) is None:
                    break
                done_line += len(piece)
                yield from _columns(names, [rows])
            else:
                return
    held: list[_Rows] = []
    for table in stream_table(path, fields, "number"):
        held.append(_typed_rows(table, names, done_line))
        if sum(values.size for _, values in held) >= _CELLS_AT_ONCE:
            yield from _columns(names, held)
            held = []
    yield from _columns(names, held) if held else ()


def fields_for(texts: Table) -> list[Field]:
    """The time, and the columns to pass over because their cells are words, such as a logger's status."""
    if len(texts.columns) > MOST_COLUMNS:
        raise SeiscoreError(f"{texts.name}: more than {MOST_COLUMNS} columns; split the file")
    fields = [TIME]
    for name, cells in texts.columns.items():
        filled = [text for cell in cells[:100] if name != "time" and cell and (text := plain_spelling(cell))]
        if filled and not any(re.match(r"[-+]?[.,]?\d", text) for text in filled):
            log.warning("%s: column %r holds no numbers, and is passed over", texts.name, name)
            fields.append(Field(name, required=False))
    if len(fields) == len(texts.columns):
        raise SeiscoreError(f"{texts.name}: no column of numbers; the header should be time,NAME,NAME...")
    return fields


def table_readings(table: Table, fields: Sequence[Field]) -> Iterator[Series]:
    """The readings of a table that has been read with these fields."""
    names = [name for name in table.columns if name not in {field.name for field in fields}]
    return _columns(names, [_typed_rows(table, names, 0)])


def _plain_rows(lines: list[str], width: int) -> _Rows | None:
    """Lines of an ISO time and plain numbers, several times faster than the reader that forgives all."""
    stamps, _, cells = zip(*(line.partition(",") for line in lines), strict=True)
    times_ns = plain_times(stamps)
    if times_ns is None:
        return None
    try:
        values = np.loadtxt(map(_without_blanks, cells), delimiter=",", comments=None, ndmin=2)
    except ValueError:
        return None
    plain = values.shape == (len(lines), width) and not np.isinf(values).any()
    return (np.array(times_ns, np.int64), values) if plain else None


def _without_blanks(cells: str) -> str:
    fenced = "," + cells.rstrip("\n") + ","
    return fenced.replace(",,", ",nan,").replace(",,", ",nan,")[1:-1] if ",," in fenced else cells


def _typed_rows(table: Table, names: Sequence[str], after_line: int) -> _Rows:
    for row, time_ns in enumerate(table["time"]):
        if not _YEARS_NS[0] <= time_ns < _YEARS_NS[1]:
            raise table.error(row, "the time is not in the years 1800 to 2199; correct it or remove the row")
    fresh = np.array(table.lines, np.int64) > after_line
    values = np.array([table[name] for name in names], np.float64).T
    return np.array(table["time"], np.int64)[fresh], values[fresh]


def _columns(names: Sequence[str], pieces: Iterable[_Rows]) -> Iterator[Series]:
    times_ns, values = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
    for name, column in zip(names, np.ascontiguousarray(values.T), strict=True):
        yield Series(name, times_ns, column, 0).where(~np.isnan(column))
