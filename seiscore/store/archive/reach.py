"""How far each channel reaches, at a cost that does not grow with the archive."""

from dataclasses import replace

from seiscore.spans import Span
from seiscore.store.archive.archive import Archive

_FIRST = "SELECT start_ns FROM files WHERE channel = ? ORDER BY day LIMIT 1"
_LAST = """
    SELECT end_ns, rate_hz FROM extents
    WHERE file = (SELECT id FROM files WHERE channel = ? ORDER BY day DESC LIMIT 1)
    ORDER BY end_ns DESC LIMIT 1
"""


def reach_of(archive: Archive) -> list[Span]:
    """For each channel, from its first sample to its last, with its latest rate. Not what was offloaded."""
    spans = [Span(one.channel, one.start_ns, one.end_ns, one.rate_hz) for one in archive.unflushed()]
    index = archive.files.index
    channels = index.channels()
    with index.database.reading() as connection:
        for channel in channels:
            first, last = (connection.execute(sql, (channel,)).fetchone() for sql in (_FIRST, _LAST))
            if first and last:
                spans.append(Span(channel, first[0], *last))
    latest: dict[str, Span] = {}
    starts: dict[str, int] = {}
    for span in spans:
        starts[span.channel] = min(span.start_ns, starts.get(span.channel, span.start_ns))
        if span.end_ns >= latest.get(span.channel, span).end_ns:
            latest[span.channel] = span
    return [replace(latest[channel], start_ns=starts[channel]) for channel in sorted(latest)]
