"""A program that takes a workbook on standard input, and prints the cells of its sheets as JSON.

It imports nothing of seiscore, so that it starts quickly.
"""

import datetime
import io
import json
import re
import sys
from contextlib import suppress
from importlib import import_module

MAX_CELLS = 5_000_000
"""In the rectangles from A1 to each sheet's last cell."""
TOO_MANY_CELLS = 3
"""An exit status."""

_MEMORY_BYTES = 3 << 29  # a cell costs about 200 bytes on its way to JSON


def _text(value: object) -> str:
    """A cell as it would be typed, in a spelling that cannot be taken for another value."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text  # 1.381 is not 1381
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return " ".join(str(value).replace("\0", "").split())


def _limit_memory() -> None:
    with suppress(ImportError, ValueError, OSError):  # Windows and macOS have no such limit
        resource = import_module("resource")
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))


def main() -> int:
    """Print each sheet's name, whether it is visible, its rows, and the cells that are merged downward."""
    _limit_memory()
    calamine = import_module("python_calamine")
    workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets, count = [], 0
    for index, about in enumerate(workbook.sheets_metadata):
        if about.typ != calamine.SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_index(index)
        if sheet.end is None:
            continue
        (top, left), (bottom, right) = sheet.start, sheet.end
        count += (bottom + 1) * (right + 1)
        if count > MAX_CELLS:
            return TOO_MANY_CELLS
        rows = [[""] * (right + 1 - left)] * top + [list(map(_text, row)) for row in sheet.to_python()]
        merged = [
            (column - left, first, last)
            for (first, column), (last, _) in sheet.merged_cell_ranges or ()
            if left <= column <= right and first < last
        ]
        sheets.append((about.name, about.visible == calamine.SheetVisibleEnum.Visible, rows, merged))
    sys.stdout.write(json.dumps(sheets))
    return 0


if __name__ == "__main__":
    sys.exit(main())
