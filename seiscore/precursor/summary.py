"""Hourly and daily means, extremes and coverage, in bounded memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seiscore.dsp.series import Series
from seiscore.precursor.calendar import Calendar, Step

LONGEST_LISTED_GAP = 1000
"""More empty hours or days in a row than this are not listed: a clock at 1970 would fill the table."""

_PART = np.dtype(
    [(name, "i8") for name in ("start_ns", "count", "covered_ns", "min_ns", "max_ns")]
    + [(name, "f8") for name in ("total", "min", "max")]
)


@dataclass(slots=True)
class Summary:
    """One channel's hour or day. Without any reading, all but the coverage and the count are None."""

    channel: str
    start_ns: int
    coverage: float = 0.0
    """The share of the time that readings stand for, from 0 to 1."""
    count: int = 0
    mean: float | None = None
    min: float | None = None
    min_ns: int | None = None
    """When the minimum was first reached."""
    max: float | None = None
    max_ns: int | None = None


def summarise(readings: Iterable[Series], step: Step, calendar: Calendar) -> Iterator[Summary]:
    """Each channel's hours or days from its first reading to its last, channels in alphabetical order."""
    places: dict[str, list[tuple[int, int]]] = {}
    with SpooledTemporaryFile(max_size=16 << 20) as spool:
        for series in readings:
            if len(series.values):
                edges = calendar.edges(step, series.times_ns[0], series.times_ns[-1])
                place = spool.tell(), spool.write(_merge(*_as_parts(series, edges)).tobytes())
                places.setdefault(series.channel, []).append(place)
        for channel, stretches in sorted(places.items()):
            chunks = []
            for offset, length in stretches:
                spool.seek(offset)
                chunks.append(spool.read(length))
            parts = np.sort(np.frombuffer(b"".join(chunks), _PART), order=["start_ns", "min_ns"])
            starts, firsts = np.unique(parts["start_ns"], return_index=True)
            whole = _merge(starts, firsts, {name: parts[name] for name in _PART.names or ()})
            yield from _rows(channel, whole, calendar.edges(step, starts[0], starts[-1]))


_Columns = dict[str, NDArray[Any]]


def _as_parts(
    series: Series, edges: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.intp], _Columns]:
    """The periods that hold readings, where each begins, and every reading as a summary of itself."""
    bounds = np.searchsorted(series.times_ns, edges)
    filled = np.diff(bounds) > 0
    columns: _Columns = dict.fromkeys(("total", "min", "max"), series.values)
    columns |= dict.fromkeys(("min_ns", "max_ns"), series.times_ns)
    columns["count"] = np.broadcast_to(1, len(series.values))
    columns["covered_ns"] = np.broadcast_to(series.interval_ns, len(series.values))
    return edges[:-1][filled], bounds[:-1][filled], columns


def _merge(starts_ns: NDArray[np.int64], firsts: NDArray[np.intp], columns: _Columns) -> NDArray[Any]:
    """One summary from each run of summaries that begins at an index in `firsts`."""
    merged = np.empty(len(firsts), _PART)
    merged["start_ns"] = starts_ns
    for name in ("count", "covered_ns", "total"):
        merged[name] = np.add.reduceat(columns[name], firsts)
    lengths = np.diff(firsts, append=len(columns["total"]))
    for name, extreme in (("min", np.minimum), ("max", np.maximum)):
        merged[name] = extreme.reduceat(columns[name], firsts)
        reached = np.flatnonzero(columns[name] == np.repeat(merged[name], lengths))
        merged[f"{name}_ns"] = columns[f"{name}_ns"][reached[np.searchsorted(reached, firsts)]]
    return merged


def _rows(channel: str, parts: NDArray[Any], edges: NDArray[np.int64]) -> Iterator[Summary]:
    slots = np.searchsorted(edges, parts["start_ns"])
    coverage = np.minimum(parts["covered_ns"] / np.diff(edges)[slots], 1.0)
    # The sum's rounding must not put the mean of equal readings beside them.
    means = np.clip(parts["total"] / parts["count"], parts["min"], parts["max"])
    columns = [parts["start_ns"], coverage, parts["count"], means]
    columns += [parts[name] for name in ("min", "min_ns", "max", "max_ns")]
    due = int(slots[0])
    for slot, row in zip(slots.tolist(), zip(*(c.tolist() for c in columns), strict=True), strict=True):
        if 0 < slot - due <= LONGEST_LISTED_GAP:
            yield from (Summary(channel, start_ns) for start_ns in edges[due:slot].tolist())
        yield Summary(channel, *row)
        due = slot + 1
