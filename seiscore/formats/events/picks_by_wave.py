"""Pick tables with a column for P and one for S: RPNet's times, and the older PhaseNet's lists of samples."""

import re
from collections.abc import Iterator
from dataclasses import replace

from seiscore.tables import Field, Table
from seiscore.times import DAY_NS, SECOND_NS


def _fields(wave: str) -> tuple[Field, ...]:
    times = (f"{wave}_arrival_time", f"{wave}_arrival", f"{wave}_pick", f"time_{wave}", f"t{wave}", wave)
    chances = (f"{wave}_probability", f"{wave}_score", f"t{wave}_prob")
    return (
        Field(f"{wave}_time", "time", required=False, fallbacks=times, no_value=-1, expected=True),
        Field(f"{wave}_idx", required=False, fallbacks=(f"it{wave}",)),
        Field(f"{wave}_prob", required=False, fallbacks=chances),
    )


WAVE_FIELDS = (
    *_fields("p"),
    *_fields("s"),
    Field("t0", "time", required=False, fallbacks=("begin_time",), no_value=0),
)
WAVE_LAYOUTS = (("p_time", "s_time"), ("p_time",), ("s_time",), ("p_idx", "s_idx", "t0"), ("p_idx", "s_idx"))

_SAMPLE_NS = SECOND_NS // 100  # PhaseNet resamples to 100 Hz
_OF_EACH_PICK = ("phase", "time", "quality", "polarity")

_Onset = tuple[int, str | None]
"""A time, and the cell of its probability."""


def one_row_a_pick(table: Table) -> Table:
    """The same picks with the columns `phase`, `time` and `quality`. A row's polarity is that of its P."""
    onsets_of = _listed if "p_idx" in table.columns else _timed
    picks = [
        (row, wave, time_ns, chance, polarity if wave == "p" else None)
        for row, polarity in enumerate(table["polarity"])
        for wave in "ps"
        for time_ns, chance in onsets_of(table, row, wave)
    ]
    rows = [pick[0] for pick in picks]
    columns = {name: [cells[row] for row in rows] for name, cells in table.columns.items()}
    columns |= {name: [pick[index] for pick in picks] for index, name in enumerate(_OF_EACH_PICK, 1)}
    return replace(table, columns=columns, lines=[table.lines[row] for row in rows])


def _cell(table: Table, name: str, row: int) -> str:
    return (table.columns[name][row] or "") if name in table.columns else ""


def _timed(table: Table, row: int, wave: str) -> Iterator[_Onset]:
    times = table.columns.get(f"{wave}_time")
    if times and times[row] is not None:
        yield times[row], _cell(table, f"{wave}_prob", row)


def _listed(table: Table, row: int, wave: str) -> Iterator[_Onset]:
    cell = _cell(table, f"{wave}_idx", row)
    samples, chances = (
        re.findall(r"[^\s,\[\]]+", text) for text in (cell, _cell(table, f"{wave}_prob", row))
    )
    if not samples:
        return
    start_ns = (table.columns["t0"][row] or 0) if "t0" in table.columns else 0
    if start_ns < DAY_NS:  # for a record without a time, PhaseNet writes 0 or 1970
        cause = "PhaseNet's picks count samples from the start of a record, and that is not given"
        raise table.error(row, f"{cause}; add a column t0 with a time like 2024-01-31T12:00:00Z")
    if cell.count("[") > 1 or not all(re.fullmatch(r"[0-9]{1,10}", sample) for sample in samples):
        raise table.error(row, f"{cell[:40]!r} is not one station's list of samples, such as [3001,4520]")
    if chances and len(chances) != len(samples):
        raise table.error(row, f"{wave}_prob needs a probability for each of the {len(samples)} picks")
    for sample, chance in zip(samples, chances or [""] * len(samples), strict=True):
        yield start_ns + int(sample) * _SAMPLE_NS, chance
