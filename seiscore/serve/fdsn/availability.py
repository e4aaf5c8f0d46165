"""fdsnws-availability 1.0: which stretches of time the archive has samples for."""

import heapq
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import groupby

from starlette.responses import Response

from seiscore.errors import SeiscoreError
from seiscore.serve.fdsn.availability_formats import MEDIA_TYPES, Columns, Row, write_rows
from seiscore.serve.fdsn.query import CODES, NODATA, TIMES, Parameter, Query
from seiscore.serve.fdsn.service import Method, routes_of
from seiscore.serve.fdsn.windows import QUALITY_PARAMETER, wanted_windows
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call, streamed
from seiscore.spans import Span, half_sample_ns
from seiscore.store.archive.archive import Archive
from seiscore.store.archive.sds import day_path
from seiscore.times import to_ns

MAX_ROWS = 200_000

_BY_CODES = "nslc_time_quality_samplerate"
_ORDERS = (_BY_CODES, "latestupdate", "latestupdate_desc")
_MERGES = {"samplerate", "quality", "overlap"}
_SHARED = (
    *TIMES,
    *CODES,
    QUALITY_PARAMETER,
    Parameter("merge", "string", "A list of samplerate, quality and overlap."),
    Parameter("limit", "int", "At most so many rows."),
    Parameter("includerestricted", "boolean", "False leaves restricted channels out even with a login."),
    Parameter("format", "string", "The format.", default="text", options=(*MEDIA_TYPES,)),
    NODATA,
)
_QUERY = (
    *_SHARED,
    Parameter("orderby", "string", "The order.", default=_BY_CODES, options=_ORDERS),
    Parameter("mergegaps", "double", "Pass over gaps of up to so many seconds.", default="0", least=0),
    Parameter("show", "string", "Add when the data last changed.", options=("latestupdate",)),
)
_COUNT_ORDERS = ("timespancount", "timespancount_desc")
_EXTENT = (*_SHARED, Parameter("orderby", "string", "The order.", None, _BY_CODES, _ORDERS + _COUNT_ORDERS))


def _answer(is_extent: bool, call: Call, query: Query) -> Response | None:
    merges = set(filter(None, (query["merge"] or "").lower().split(",")))
    if not merges <= _MERGES:
        raise SeiscoreError(f"merge must be a list of: {', '.join(sorted(_MERGES))}")
    columns = Columns(
        is_extent, "quality" not in merges, "samplerate" not in merges, is_extent or bool(query["show"])
    )
    archive, order = call.centre.folder.archive, query["orderby"]
    gap_ns = 0 if is_extent else to_ns(query["mergegaps"])
    cuts = {selection.end_ns for selection in query.selections}
    rows: list[Row] = []
    for channel, spans in _spans(call, query):
        wants_update = columns.has_update or order.startswith("latestupdate")
        updated_ns = _updated_ns(archive, spans) if wants_update else 0
        first = Row(channel, 0.0, 0, 0, updated_ns, 1, call.access.is_restricted(channel))
        own: list[Row] = []
        for rate_hz in {_rate(span) for span in spans} if columns.has_rate else {0.0}:
            same = [span for span in spans if rate_hz in (0.0, _rate(span))]
            parts = _stretches(replace(first, rate_hz=rate_hz), same, gap_ns, cuts)
            own += [replace(parts[0], last_ns=parts[-1].last_ns, count=len(parts))] if is_extent else parts
        rows += sorted(own, key=lambda row: (row.first_ns, row.last_ns, row.rate_hz))
        if len(rows) > MAX_ROWS:
            raise RefusalError(413, f"over {MAX_ROWS} stretches fit; ask for less time or fewer channels")
    if order != _BY_CODES:
        rows.sort(
            key=lambda row: row.count if order in _COUNT_ORDERS else row.updated_ns, reverse="_desc" in order
        )
    if query["limit"] is not None and query["limit"] > 0:
        del rows[query["limit"] :]
    return (
        streamed(write_rows(rows, query["format"], columns), MEDIA_TYPES[query["format"]]) if rows else None
    )


def _spans(call: Call, query: Query) -> Iterator[tuple[str, list[Span]]]:
    """One channel at a time: years of a poor line have more gaps than are worth holding at once."""
    windows = []
    for window, channels in wanted_windows(call, query).items():
        if query["includerestricted"] is False:
            channels = [channel for channel in channels if not call.access.is_restricted(channel)]
        windows.append(call.centre.folder.archive.each_span(channels, *window))
    spans = heapq.merge(*windows, key=lambda span: (span.channel, span.start_ns))
    return ((channel, list(own)) for channel, own in groupby(spans, key=lambda span: span.channel))


def _rate(span: Span) -> float:
    return float(f"{span.rate_hz:.7g}")  # all that miniSEED 2 is sure to keep


def _stretches(like: Row, spans: list[Span], gap_ns: int, cuts: set[int]) -> list[Row]:
    """Spans as rows, which end at their last sample; one that the window cuts ends with the window."""
    rows: list[Row] = []
    reach_ns = 0
    for span in spans:
        half_ns = half_sample_ns(span.rate_hz)
        last_ns = max(
            span.end_ns - (span.end_ns % 1000 if span.end_ns in cuts else 2 * half_ns), span.start_ns
        )
        if rows and span.start_ns <= reach_ns + max(gap_ns, half_ns):
            rows[-1] = replace(rows[-1], last_ns=max(last_ns, rows[-1].last_ns))
            reach_ns = max(reach_ns, span.end_ns)
        else:
            rows.append(replace(like, first_ns=span.start_ns, last_ns=last_ns))
            reach_ns = span.end_ns
    return rows


def _updated_ns(archive: Archive, spans: list[Span]) -> int:
    """When a channel last gained samples in the days of some spans."""
    channel, start_ns, end_ns = spans[0].channel, spans[0].start_ns, max(span.end_ns for span in spans)
    files = archive.files.index.files(channel, start_ns, end_ns)
    if files and files[-1].end_ns >= end_ns:
        with suppress(FileNotFoundError):
            newest = max(files, key=lambda file: file.change)
            return day_path(archive.files.root, channel, newest.day).stat().st_mtime_ns
    # The rest is still in the journal, or was offloaded long ago.
    return end_ns if spans[-1].volume else time.time_ns()


ROUTES = tuple(
    routes_of(
        "availability",
        Method("query", _QUERY, (*MEDIA_TYPES.values(),), partial(_answer, False)),
        Method("extent", _EXTENT, (*MEDIA_TYPES.values(),), partial(_answer, True)),
    )
)
