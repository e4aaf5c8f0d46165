"""Rows of units under a header, as data loggers and spreadsheets have them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from seiscore.errors import SeiscoreError
from seiscore.tables.cells import plain_spelling
from seiscore.tables.header import Header, Source, letters_of, split_rows, units_of

_MOST_ROWS = 2  # a Campbell logger adds a second one, of words such as Avg
_TIME_LAYOUT = r"ts|(?:yyyymmdd)?t?(?:hhmm(?:s+f*)?)?(?:z|utc)?"
_VALUE = r"[^\w(\[]*\d(?!/[a-z])"  # m2, (10-6) and 1/s are units


def read_units_rows(lines: Iterator[str], name: str, header: Header) -> tuple[Header, Iterator[str]]:
    """The header with its units rows taken in, and the lines that follow them."""
    for line in islice(lines, _MOST_ROWS):
        if line.count('"') % 2:  # a cell that goes on in the next line
            return header, chain([line], lines)
        try:
            cells = [plain_spelling(cell) for cell in next(split_rows([line], header.delimiter), [])]
        except csv.Error:
            cells = []
        sources = _with_units(header, cells, f"{name}, line {header.line + 1}")
        if sources is None:
            return header, chain([line], lines)
        header = replace(header, line=header.line + 1, sources=sources)
    return header, lines


def _with_units(header: Header, cells: list[str], place: str) -> list[Source] | None:
    """The columns in these units; None if the row is one of values, to be judged as such."""
    if header.delimiter == " " and len(cells) != len(header.titles):
        return None  # nothing tells which column a unit is under
    units = {
        source: cells[source.index]
        for source in header.sources
        if source.index < len(cells) and cells[source.index]
    }
    factors = {source: _factor(source, unit) for source, unit in units.items() if source.field.kind != "text"}
    if None in factors.values() or not units:
        return None
    if not factors and any(source.field.required for source in units):
        return None  # a row that names its station and leaves the numbers out
    sources = []
    for source in header.sources:
        factor, title = factors.get(source) or source.factor, header.titles[source.index]
        is_stated = bool(letters_of(units.get(source, "")))
        if factor != source.factor and source.has_unit:
            raise SeiscoreError(
                f"{place}: column {title!r} cannot be in {units[source]!r}; correct one of them"
            )
        sources.append(replace(source, factor=factor, has_unit=source.has_unit or is_stated))
    return sources


def _factor(source: Source, unit: str) -> float | None:
    field, letters = source.field, letters_of(unit)
    known = units_of(field)
    if letters and letters in known:
        return known[letters]
    if field.kind == "time":
        return 1.0 if re.fullmatch(_TIME_LAYOUT, letters) else None
    return None if (known and letters) or re.match(_VALUE, unit) else source.factor
