"""How far each channel reaches, at a cost that does not grow with the archive."""

from dataclasses import replace

from seiscore.spans import Span
from seiscore.store.archive.archive import Archive
from seiscore.store.archive.merging import span_of
from seiscore.waveform import by_channel

_FIRST = "SELECT start_ns FROM files WHERE channel = ? ORDER BY day LIMIT 1"
_LAST = """
    SELECT end_ns, rate_hz FROM extents
    WHERE file = (SELECT id FROM files WHERE channel = ? ORDER BY day DESC LIMIT 1)
    ORDER BY end_ns DESC LIMIT 1
"""


def reach_of(archive: Archive) -> list[Span]:
    """For each channel, from its first sample to its last, with its latest rate. Not what was offloaded."""
    spans = list(map(span_of, archive.unflushed()))
    index = archive.files.index
    channels = index.channels()
    with index.database.reading() as connection:
        for channel in channels:
            first, last = (connection.execute(sql, (channel,)).fetchone() for sql in (_FIRST, _LAST))
            if first and last:
                spans.append(Span(channel, first[0], *last))
    return [
        replace(max(reversed(own), key=lambda span: span.end_ns), start_ns=min(span.start_ns for span in own))
        for _, own in sorted(by_channel(spans).items())
    ]
