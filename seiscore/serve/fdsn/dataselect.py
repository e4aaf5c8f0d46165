"""fdsnws-dataselect 1.1: waveforms as miniSEED."""

from itertools import chain, groupby

from starlette.responses import Response

from seiscore.serve.fdsn.query import CODES, NODATA, TIMES, Parameter, Query
from seiscore.serve.fdsn.service import Method, routes_of
from seiscore.serve.fdsn.windows import QUALITY_PARAMETER, wanted_windows
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call, streamed
from seiscore.spans import Interval
from seiscore.store.archive.archive import Archive
from seiscore.times import to_ns

MEDIA_TYPE = "application/vnd.fdsn.mseed"

_PARAMETERS = (
    *TIMES,
    *CODES,
    QUALITY_PARAMETER,
    Parameter("minimumlength", "double", "Only unbroken stretches of so many seconds.", default="0", least=0),
    Parameter("longestonly", "boolean", "Only each channel's longest unbroken stretch.", default="false"),
    Parameter("format", "string", "The format.", default="miniseed", options=("miniseed", "mseed")),
    NODATA,
)


def _answer(call: Call, query: Query) -> Response | None:
    archive = call.centre.folder.archive
    windows = list(wanted_windows(call, query).items())
    if query["minimumlength"] or query["longestonly"]:
        windows = _long_stretches(archive, windows, to_ns(query["minimumlength"]), query["longestonly"])
    size, most = 0, call.centre.settings.max_answer_bytes
    for window, channels in windows:
        if (size := size + archive.estimate_bytes(channels, *window)) > most:
            limit = f"{call.centre.settings.max_answer_mib:g} MiB"
            raise RefusalError(413, f"the answer would be over {limit}; ask for less time or fewer channels")
    records = chain.from_iterable(archive.records(channels, *window) for window, channels in windows)
    if not (first := next(filter(None, records), None)):
        return None
    name = {"Content-Disposition": 'attachment; filename="fdsnws.mseed"'}
    return streamed(chain([first], records), MEDIA_TYPE, name)


def _long_stretches(
    archive: Archive, windows: list[tuple[Interval, list[str]]], least_ns: int, longest_only: bool
) -> list[tuple[Interval, list[str]]]:
    spans = [span for window, channels in windows for span in archive.spans(channels, *window)]
    spans = [span for span in spans if span.end_ns - span.start_ns >= least_ns]
    if longest_only:
        spans.sort(key=lambda span: (span.channel, span.start_ns - span.end_ns))
        spans = [next(group) for _, group in groupby(spans, key=lambda span: span.channel)]
    return [(span.interval, [span.channel]) for span in spans]


ROUTES = tuple(routes_of("dataselect", Method("query", _PARAMETERS, (MEDIA_TYPE,), _answer)))
