"""From a request's lines to the archive's channels and windows."""

from seiscore.serve.fdsn.query import ByStation, Parameter, Query
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call
from seiscore.spans import Interval, union

QUALITY = "D"
"""The archive keeps one version of each sample."""
MAX_WINDOWS = 50_000

QUALITY_PARAMETER = Parameter("quality", "string", f"All data is {QUALITY}; B and * take it too.")


def wanted_windows(call: Call, query: Query) -> dict[Interval, list[str]]:
    """The channels of each window, so that no sample is named twice. Restricted ones are left out."""
    qualities = set((query["quality"] or "*").upper().split(","))
    if not qualities <= set("DRQMB*?"):
        raise RefusalError(400, "quality must be D, R, Q, M, B or *")
    if not qualities & {QUALITY, "B", "*", "?"}:
        return {}
    channels = ((channel, channel.split(".", 3)) for channel in call.centre.folder.archive.channels())
    stations = ByStation((codes[0], codes[1], (channel, codes)) for channel, codes in channels)
    asked: dict[str, list[Interval]] = {}
    count = 0
    for selection in query.selections:
        for channel, codes in stations.fitting(selection):
            if selection.location.fits(codes[2]) and selection.channel.fits(codes[3]):
                asked.setdefault(channel, []).append((selection.start_ns, selection.end_ns))
                count += 1
        if count > MAX_WINDOWS:
            raise RefusalError(413, f"the request names over {MAX_WINDOWS} windows of channels; split it")
    windows: dict[Interval, list[str]] = {}
    for channel in sorted(filter(call.access.may_read, asked)):
        for window in union(asked[channel]):
            windows.setdefault(window, []).append(channel)
    if asked and not windows:
        raise RefusalError(401, "what you ask for is restricted; log in to read it")
    return dict(sorted(windows.items()))
