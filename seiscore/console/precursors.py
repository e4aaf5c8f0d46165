"""Slow channels as curves, with their limits and excursions."""

from collections.abc import Iterable, Iterator

import numpy as np
from starlette.responses import JSONResponse, Response

from seiscore.console.parameters import CHANNELS, END, START, asked, window_of
from seiscore.console.reduction import Reduction, finite_or_null, finite_parts
from seiscore.dsp.series import Series
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.precursor.excursions import Limits, baseline_length_ns, find_excursions
from seiscore.precursor.records import excursion_record
from seiscore.precursor.settings import is_slow
from seiscore.report.plots.curves import MOST_CURVES
from seiscore.report.readings import SlowSelection
from seiscore.serve.fdsn.query import Parameter
from seiscore.serve.route import Call, Route
from seiscore.spans import Span
from seiscore.store.archive.reach import reach_of
from seiscore.times import DAY_NS, SECOND_NS, format_time

MAX_WINDOW_DAYS = 4000
_MOST_EXCURSIONS = 500
_PARAMETERS = (
    CHANNELS,
    START,
    END,
    Parameter("width", "int", "Columns.", default="1000", least=1, most=10_000),
)


def _curve(call: Call, span: Span, start_ns: int, end_ns: int, width: int) -> Record:
    settings, step_ns = call.centre.site.precursor, -((start_ns - end_ns) // width)
    entry = settings.describe(span.channel)
    lead_ns = 2 * baseline_length_ns(entry, round(SECOND_NS / span.rate_hz)) if entry.deviations else 0
    reduction, limits = Reduction(start_ns, step_ns), Limits(entry)
    moving: list[tuple[str, float | None, float | None]] = []

    def drawn(readings: Iterable[Series]) -> Iterator[Series]:
        for series in readings:
            for block in finite_parts(series.to_blocks(span.channel)):
                reduction.add(block.cut(start_ns, end_ns))
            if entry.deviations:
                low, high = limits.at(series)
                columns, firsts = np.unique((series.times_ns - start_ns) // step_ns, return_index=True)
                firsts = firsts[columns >= 0]
                times = map(format_time, series.times_ns[firsts].tolist())
                lows, highs = finite_or_null(low[firsts]), finite_or_null(high[firsts])
                moving.extend(zip(times, lows, highs, strict=True))
            yield series

    selection = SlowSelection(settings)
    blocks = call.centre.folder.archive.read([span.channel], max(start_ns - lead_ns, span.start_ns), end_ns)
    findings = find_excursions(drawn(selection.readings(selection.of_blocks(blocks))), settings.describe)
    excursions = [excursion_record(one, entry) for one in findings.excursions if one.end_ns > start_ns]
    return (
        reduction.take() or {"channel": span.channel, "rate_hz": span.rate_hz, "runs": [], "gaps": []}
    ) | {
        "name": entry.name,
        "unit": entry.unit,
        "above": entry.above,
        "below": entry.below,
        "moving_limits": moving,
        "excursions": excursions[-_MOST_EXCURSIONS:],
    }


def _precursors(call: Call) -> Response:
    values = asked(call, _PARAMETERS, needed=("start", "end"))
    (start_ns, end_ns), chosen = window_of(values), set(call.channels(values["channels"]))
    if end_ns - start_ns > MAX_WINDOW_DAYS * DAY_NS:
        raise SeiscoreError(f"ask for up to {MAX_WINDOW_DAYS} days at a time")
    spans = [
        one for one in reach_of(call.centre.folder.archive) if one.channel in chosen and is_slow(one.rate_hz)
    ]
    if len(spans) > MOST_CURVES:
        raise SeiscoreError(f"choose up to {MOST_CURVES} channels")
    return JSONResponse({"traces": [_curve(call, span, start_ns, end_ns, values["width"]) for span in spans]})


ROUTES = (Route("GET", "/api/1/precursors", "guest", _precursors),)
