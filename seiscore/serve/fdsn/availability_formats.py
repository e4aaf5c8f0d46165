"""The four formats of fdsnws-availability."""

import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from seiscore.event import Record
from seiscore.serve.fdsn.service import TEXT
from seiscore.serve.fdsn.windows import QUALITY
from seiscore.times import format_time

MEDIA_TYPES = {"text": TEXT, "geocsv": "text/csv; charset=utf-8", "json": "application/json", "request": TEXT}

# By its name in JSON: a column's title, and its unit and type in GeoCSV.
_COLUMNS = {
    "network": ("Network", "unitless", "string"),
    "station": ("Station", "unitless", "string"),
    "location": ("Location", "unitless", "string"),
    "channel": ("Channel", "unitless", "string"),
    "quality": ("Quality", "unitless", "string"),
    "samplerate": ("SampleRate", "hertz", "float"),
    "earliest": ("Earliest", "ISO_8601", "datetime"),
    "latest": ("Latest", "ISO_8601", "datetime"),
    "updated": ("Updated", "ISO_8601", "datetime"),
    "timespanCount": ("TimeSpans", "unitless", "integer"),
    "restriction": ("Restriction", "unitless", "string"),
}


@dataclass(frozen=True, slots=True)
class Row:
    """One unbroken stretch, or the extent of `count` of them."""

    channel: str
    rate_hz: float
    first_ns: int
    last_ns: int
    updated_ns: int
    count: int
    is_restricted: bool


@dataclass(frozen=True, slots=True)
class Columns:
    """Which columns an answer has."""

    is_extent: bool
    has_quality: bool
    has_rate: bool
    has_update: bool

    def cells(self, row: Row) -> Record:
        """A row's values by their names in JSON."""
        values = (
            *row.channel.split(".", 3),
            QUALITY if self.has_quality else None,
            row.rate_hz if self.has_rate else None,
            format_time(row.first_ns),
            format_time(row.last_ns),
            format_time(row.updated_ns, 0) if self.has_update else None,
            row.count if self.is_extent else None,
            ("RESTRICTED" if row.is_restricted else "OPEN") if self.is_extent else None,
        )
        return {name: value for name, value in zip(_COLUMNS, values, strict=True) if value is not None}


def write_rows(rows: Sequence[Row], name: str, columns: Columns) -> Iterator[str]:
    """At least one row, in a format."""
    records = map(columns.cells, rows)
    titles, units, types = zip(*(_COLUMNS[key] for key in columns.cells(rows[0])), strict=True)
    if name == "json":
        yield f'{{"created": "{format_time(time.time_ns(), 0)}", "version": 1.0, "datasources": ['
        for number, source in enumerate(records if columns.is_extent else _with_timespans(records)):
            yield "," * bool(number) + "\n" + json.dumps(source)
        yield "]}\n"
    elif name == "geocsv":
        yield f"#dataset: GeoCSV 2.0\n#delimiter: |\n#field_unit: {'|'.join(units)}\n"
        yield f"#field_type: {'|'.join(types)}\n{'|'.join(titles)}\n"
        yield from ("|".join(str(cell).replace("|", "_") for cell in one.values()) + "\n" for one in records)
    elif name == "request":
        for cells in (list(record.items()) for record in records):
            times = (value.removesuffix("Z") for key, value in cells if key in ("earliest", "latest"))
            yield " ".join([*(_word(code) for _, code in cells[:4]), *times]) + "\n"
    else:
        yield f"#{' '.join(titles)}\n"
        yield from (" ".join(map(_word, record.values())) + "\n" for record in records)


def _word(value: object) -> str:
    return str(value).replace(" ", "?") or "--"  # so written, a code with a blank can be asked for again


def _with_timespans(records: Iterator[Record]) -> Iterator[Record]:
    def source_of(record: Record) -> Record:
        return {key: value for key, value in record.items() if key not in ("earliest", "latest")}

    for source, group in groupby(records, key=source_of):
        yield source | {"timespans": [[record["earliest"], record["latest"]] for record in group]}
