"""Tables as typed columns, whole or in pieces."""

import csv
import io
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from seiscore.errors import SeiscoreError
from seiscore.tables import cells, dates
from seiscore.tables.cells import Field, Kind
from seiscore.tables.header import Header, Layouts, Source, find_header, split_rows, without_comment_mark
from seiscore.tables.text import WORKBOOK_STARTS, open_bytes, read_bytes, text_lines
from seiscore.tables.units_row import read_units_rows

log = logging.getLogger(__name__)

MAX_ROWS = 2_000_000
"""Of a table that is read whole."""
_PIECE_CELLS = 100_000
_FAILED_FORMULA = r"#(?:N/A|NV|[^\sa-z]+[!?])"  # #DIV/0!, #NAME?, #WERT!, #ЗНАЧ!
_ANGLE_LIMITS = {"latitude": (-90.0, 90.0), "longitude": (-180.0, 360.0)}


@dataclass(frozen=True, slots=True)
class Table:
    """Rows of a file, by column."""

    name: str
    columns: dict[str, list[Any]]
    """By field name, for the columns that the file has. An empty cell is None."""
    lines: list[int]
    """Each row's line in the file, or its row in the sheet."""
    header: Header

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> list[Any]:
        """A column; all None if the file does not have it."""
        return self.columns[name] if name in self.columns else [None] * len(self)

    def rows(self, *names: str) -> Iterator[tuple[Any, ...]]:
        """These columns' values, row by row."""
        return zip(*(self[name] for name in names), strict=True)

    def source(self, name: str) -> Source | None:
        """Where a field's cells are, if the file has them."""
        return next((source for source in self.header.sources if source.field.name == name), None)

    def title(self, name: str) -> str:
        """What the file calls a field; empty if it does not have it."""
        return self.header.titles[source.index] if (source := self.source(name)) else ""

    def error(self, row: int, message: str) -> SeiscoreError:
        """An error that names the file and the line of a row."""
        return SeiscoreError(f"{self.name}, line {self.lines[row]}: {message}")


def read_table(
    path: Path | str,
    fields: Sequence[Field],
    others: Kind | None = None,
    data: bytes | None = None,
    max_rows: int = MAX_ROWS,
    layouts: Layouts = (),
) -> Table:
    """Read a whole table, from text or from a workbook.

    Columns that no field names are ignored, or else read as `others` under their own titles.
    `data` is the file's content, if that has been read already.
    """
    name = str(path)
    content = read_bytes(path) if data is None else data
    if content.startswith(WORKBOOK_STARTS):
        from seiscore.tables.workbook import sheet_as_csv

        name, content = sheet_as_csv(content, name, fields, others, layouts)
    pieces = _pieces(lambda: text_lines(io.BytesIO(content), name), name, fields, others, layouts)
    first = next(pieces)
    table = Table(name, {}, [], first.header)
    for piece in chain([first], pieces):
        table.lines.extend(piece.lines)
        for title, values in piece.columns.items():
            table.columns.setdefault(title, []).extend(values)
        if len(table) > max_rows:
            raise SeiscoreError(f"{name}: more than {max_rows:,} rows; split the file")
    return table


def stream_table(path: Path | str, fields: Sequence[Field], others: Kind | None = None) -> Iterator[Table]:
    """Read a table of any length in pieces, in bounded memory. A table with no rows gives one empty piece."""

    def lines() -> Iterator[str]:
        with open_bytes(Path(path)) as file:
            yield from text_lines(file, str(path))

    if may_be_workbook(Path(path)):
        return iter([read_table(path, fields, others)])
    return _pieces(lines, str(path), fields, others, ())


def may_be_workbook(path: Path) -> bool:
    """Whether a file starts as a workbook does. A pipe is not looked into, since that would use it up."""
    if not path.is_file():
        return False
    with open_bytes(path) as file:
        return file.read(4) in WORKBOOK_STARTS


def _pieces(
    open_lines: Callable[[], Iterator[str]],
    name: str,
    fields: Sequence[Field],
    others: Kind | None,
    layouts: Layouts,
) -> Iterator[Table]:
    lines = open_lines()
    header, lines = without_comment_mark(find_header(lines, name, fields, others, layouts), lines)
    header, lines = read_units_rows(lines, name, header)
    for doubt in header.doubts:
        log.warning("%s", doubt)
    converter = _Converter(name, header, open_lines)
    for rows, numbers in _rows(lines, name, header):
        yield converter.convert(rows, numbers)


def _rows(lines: Iterator[str], name: str, header: Header) -> Iterator[tuple[list[str], list[int]]]:
    """Pieces of the table: the cells of its rows, end to end and padded to the header, and their lines."""
    width, title = len(header.titles), header.titles[0]
    reader = split_rows(chain(lines, ["\n"]), header.delimiter)  # only an open quote swallows the last line
    rows: list[str] = []  # flat, since a list for each row would keep the garbage collector busy
    numbers: list[int] = []
    row: list[str] = []
    start = end = header.line
    try:
        for row in reader:
            start, end = end + 1, header.line + reader.line_num
            # Nearly every row has the header's width and starts with a letter or a digit.
            if len(row) != width or not row[0][:1].isalnum() or row[0] == title:
                texts = [cells.clean_text(cell) for cell in row]
                if not any(texts) or texts == header.titles or _is_remark(texts, width):
                    continue
                if any(texts[width:]):
                    raise SeiscoreError(
                        f"{name}, line {start}: {len(row)} cells under {width} titles; "
                        f"put quotes around a cell that holds {header.delimiter!r}"
                    )
                row = (row + [""] * width)[:width]
            if len(rows) >= _PIECE_CELLS:
                yield rows, numbers
                rows, numbers = [], []
            rows += row
            numbers.append(start)
    except csv.Error:
        raise SeiscoreError(f"{name}, line {end + 1}: a quote is never closed") from None
    if row:
        raise SeiscoreError(f"{name}, line {start}: a quote is never closed")
    yield rows, numbers


def _is_remark(texts: list[str], width: int) -> bool:
    """A comment, or a rule under the header."""
    if re.fullmatch(_FAILED_FORMULA, texts[0]):
        return False
    return texts[0].startswith(("#", "```")) or (len(texts) <= width and not "".join(texts).strip("-=:+ "))


class _Converter:
    """Types the cells of one file, and remembers how that file spells numbers and dates."""

    def __init__(self, name: str, header: Header, open_lines: Callable[[], Iterator[str]]) -> None:
        self._name, self._header, self._open_lines = name, header, open_lines
        self._mark: str | None = "."
        self._mark_is_known = False
        self._day_first: bool | None = None

    def convert(self, rows: list[str], lines: list[int]) -> Table:
        width = len(self._header.titles)
        columns = [rows[index::width] for index in range(width)]
        sources = self._header.sources
        numeric = [columns[source.index] for source in sources if source.field.kind not in ("text", "time")]
        if not self._mark_is_known and any("," in "".join(column) for column in numeric):
            self._mark = cells.decimal_mark(chain(*numeric), self._header.delimiter)
            self._mark_is_known = self._mark is not None
        table = Table(self._name, {}, lines, self._header)
        for source in sources:
            column = columns[source.index]
            if source.date_index is not None:
                column = dates.with_dates(columns[source.date_index], column)
            table.columns[source.field.name] = self._column(source, column, table)
        return table

    def _column(self, source: Source, column: Sequence[str], table: Table) -> list[Any]:
        field = source.field
        values: list[Any] | None = None
        if field.kind == "time":
            if dates.could_be_packed_hours(column):
                cause = (
                    f"{field.name} {column[0]!r} is ambiguous: it could be a date and hour, or Unix seconds"
                )
                raise table.error(0, f"{cause}; add the minutes, or write it like 2024-01-31T12:00:00Z")
            values = dates.plain_times(column)
        elif field.kind not in ("text", "integer") and self._mark == ".":
            values = cells.plain_numbers(column)
            if values and field.no_value is not None:
                values = [None if value == field.no_value else value for value in values]
        if values is None:
            known = {}
            for cell in dict.fromkeys(column):
                try:
                    known[cell] = self._value(source, cell)
                except SeiscoreError as error:
                    raise table.error(column.index(cell), f"{field.name} {error}") from None
            values = [known[cell] for cell in column]
        if field.kind in ("text", "time"):
            return values
        if source.factor != 1:
            values = [value and value * source.factor for value in values]
        low, high = _ANGLE_LIMITS.get(field.kind, field.limits)
        for row, value in enumerate(values):
            if value is not None and not low <= value <= high:
                raise table.error(row, f"{field.name} is {value:g}, but must be from {low:g} to {high:g}")
        if field.kind == "longitude":
            return [round(value - 360, 10) if value and value > 180 else value for value in values]
        return values

    def _value(self, source: Source, cell: str) -> str | float | None:
        field, factor = source.field, source.factor
        text = cells.clean_text(cell) if field.kind == "text" else cells.plain_spelling(cell)
        if not text:
            if field.required:
                raise SeiscoreError("is missing; fill it in or remove the row")
            return None
        if field.no_value is not None and cells.is_number(text, field.no_value):
            return None
        if field.kind == "text":
            return text
        if field.kind == "time":
            return self._time(text)
        if field.kind in ("latitude", "longitude"):
            return cells.spelled_angle(text, "NS" if field.kind == "latitude" else "EW")
        unit = next((name for name, size in field.units if size == factor and text.endswith(name)), "")
        number = cells.spelled_number(text.removesuffix(unit).rstrip(), self._mark)
        if field.kind == "integer" and not number.is_integer():
            raise SeiscoreError(f"{text[:40]!r} is not a whole number")
        return int(number) if field.kind == "integer" else number

    def _time(self, text: str) -> int:
        try:
            return dates.spelled_time(text, self._day_first)
        except dates.AmbiguousDateError:
            self._day_first = dates.day_comes_first(self._open_lines())
            return dates.spelled_time(text, self._day_first)
