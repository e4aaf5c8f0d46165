"""The sheet of an xlsx, xls or ods workbook that holds a table, as CSV."""

import csv
import io
import json
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from seiscore.errors import SeiscoreError, errors_in, import_extra
from seiscore.tables import workbook_cells
from seiscore.tables.cells import Field, Kind
from seiscore.tables.header import MAX_LINES_ABOVE_HEADER, Header, Layouts, NoHeaderError, find_header
from seiscore.tables.text import text_lines
from seiscore.tables.zips import is_workbook, open_zip

MAX_WORKBOOK_BYTES = 32 << 20
MAX_UNPACKED_BYTES = 256 << 20
MAX_SHEETS = 200

_DEADLINE_S = 120
_REMEDY = "save the sheet as CSV"
_MOST_PARTS = 20_000


class _Sheet(NamedTuple):
    name: str
    is_visible: bool
    rows: list[list[str]]
    merged: list[tuple[int, int, int]]
    """The column, the first row and the last of cells that are merged downward."""


def sheet_as_csv(
    data: bytes, name: str, fields: Sequence[Field], others: Kind | None, layouts: Layouts
) -> tuple[str, bytes]:
    """The one sheet that has the wanted columns: its name for messages, and a line for each of its rows."""
    with errors_in(name):
        sheets = _read_sheets(data)
    found: list[tuple[_Sheet, str, Header]] = []
    faults = []
    for sheet in sheets:
        place = f"{name}, sheet {sheet.name!r}"
        try:
            lines = text_lines(io.BytesIO(_as_csv(islice(sheet.rows, MAX_LINES_ABOVE_HEADER))), place)
            found.append((sheet, place, find_header(lines, place, fields, others, layouts)))
        except NoHeaderError as error:
            faults.append(error)
    if not found:
        raise max(
            faults, key=lambda error: error.found, default=SeiscoreError(f"{name}: every sheet is empty")
        )
    least = min(_doubt(sheet, header) for sheet, _, header in found)
    best = [(sheet, place, header) for sheet, place, header in found if _doubt(sheet, header) == least]
    if len(best) > 1:
        names = ", ".join(repr(sheet.name) for sheet, _, _ in best[:5])
        raise SeiscoreError(f"{name}: sheets {names} all have such a table; hide all but one, or join them")
    sheet, place, header = best[0]
    for column, first, last in sheet.merged:
        if first >= header.line:  # as an event's id is, beside its picks
            for row in sheet.rows[first + 1 : last + 1]:
                row[column] = sheet.rows[first][column] if any(row) else ""
    return place, _as_csv(iter(sheet.rows))


def _doubt(sheet: _Sheet, header: Header) -> tuple[bool, bool, bool]:
    """A sheet of events, with `id`, `lat` and `lon`, yields to one of stations."""
    is_loose = any(source.is_fallback and source.field.required for source in header.sources)
    return len(sheet.rows) == header.line, not sheet.is_visible, is_loose


def _as_csv(rows: Iterator[list[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _read_sheets(data: bytes) -> list[_Sheet]:
    """calamine makes room for the whole rectangle that a sheet's cells span, and aborts if there is none.

    One stray cell can cost gigabytes, so it runs in a process of its own, with a limit on memory.
    """
    if len(data) > MAX_WORKBOOK_BYTES:
        raise SeiscoreError(
            f"larger than the limit of {MAX_WORKBOOK_BYTES >> 20} MiB for a workbook; {_REMEDY}"
        )
    if data.startswith(b"PK"):
        _check_archive(data)
    with errors_in("a workbook (xlsx, xls or ods)"):
        import_extra("python_calamine", "python-calamine", "formats")
    command = [sys.executable, "-P", workbook_cells.__file__]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_DEADLINE_S, check=False)
    except subprocess.TimeoutExpired:
        raise SeiscoreError(f"the workbook is not read after {_DEADLINE_S} s; {_REMEDY}") from None
    if done.returncode == workbook_cells.TOO_MANY_CELLS or re.search(
        b"memory allocation|Cell limit", done.stderr
    ):
        raise SeiscoreError(
            f"its sheets span more than {workbook_cells.MAX_CELLS:,} cells; "
            f"clear any stray cell far from the table, or {_REMEDY}"
        )
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2].partition(": ")[2]
        raise SeiscoreError(f"this cannot be read as a workbook ({cause[:80]!r}); {_REMEDY}")
    sheets = [_Sheet(*sheet) for sheet in json.loads(done.stdout)]
    if len(sheets) > MAX_SHEETS:
        raise SeiscoreError(f"more than {MAX_SHEETS} sheets; {_REMEDY}")
    return sheets


def _check_archive(data: bytes) -> None:
    archive = open_zip(data, "this workbook", _MOST_PARTS, _REMEDY)
    if not is_workbook(archive):
        raise SeiscoreError("this is a zip archive, but no workbook; unpack the table from it")
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise SeiscoreError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB; {_REMEDY}")
