"""Waveforms from files, folders, pipes and live lines, in time order."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from io import BufferedIOBase
from pathlib import Path
from typing import TYPE_CHECKING, cast

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.mseed import Rename
from seiscore.formats.waveforms.registry import FORMATS, READABLE
from seiscore.selection import EVERYTHING, Selection
from seiscore.sources.damage import DamageLog
from seiscore.sources.files import Indexer, Stream, list_files
from seiscore.sources.record_files import RecordIndex
from seiscore.sources.url import parse_url
from seiscore.times import EARLIEST_NS
from seiscore.waveform import Batch, Block

if TYPE_CHECKING:
    from seiscore.formats.waveforms.station_match import StationFile

log = logging.getLogger(__name__)

STANDARD_INPUT = "standard input"
_HINT_AFTER_S = 5.0
_INDEXING_SHARE = 0.1  # of the progress bar


@dataclass(frozen=True, slots=True)
class Reading:
    """How inputs are read."""

    format: str | None = None
    """The format of all inputs; None detects each one's."""
    strict: bool = False
    """Fail at damage, instead of counting and skipping it."""
    live: bool = False
    """Pass a pipe's data on as it comes, whatever its format."""
    wanted: Selection = EVERYTHING
    rename: Rename | None = None
    """Comes first: `wanted` and `stations` see the new codes."""
    stations: "StationFile | None" = None
    """Must know one of the wanted channels' stations."""


class Recordings:
    """Inputs that have been opened, and indexed unless they are live."""

    def __init__(self, source: RecordIndex | Iterator[Batch], wanted: Selection, damage: DamageLog) -> None:
        self._source, self._wanted = source, wanted
        self.damage = damage
        self.index = source if isinstance(source, RecordIndex) else None
        """Where each record lies; None for a stream."""

    @property
    def channels(self) -> list[str] | None:
        """The wanted channels, sorted; None for a stream, whose channels are not known beforehand."""
        return list(filter(self._wanted.takes, self.index.channels)) if self.index else None

    def batches(
        self, wanted: Selection | None = None, progress: Callable[[float], None] | None = None
    ) -> Iterator[Batch]:
        """The samples in time order. Files can be read again and again, each time for another selection."""
        wanted = wanted or self._wanted
        if not isinstance(self._source, RecordIndex):
            yield from (Batch(wanted.cut(batch.blocks), batch.until_ns) for batch in self._source)
            return
        for batch, fraction in self._source.batches(wanted):
            yield batch
            if progress:
                progress(_INDEXING_SHARE + (1 - _INDEXING_SHARE) * fraction)


def read_inputs(
    inputs: Sequence[str | Path],
    options: FormatOptions | None = None,
    reading: Reading | None = None,
    progress: Callable[[float], None] | None = None,
) -> Iterator[Batch]:
    """Batches from files, folders, `-` or source URLs: each channel in time order, without repeats.

    A block may reach beyond its batch's `until_ns`. `progress` is given the fraction done.
    """
    with open_inputs(inputs, options, reading, progress) as recordings:
        yield from recordings.batches(progress=progress)


@contextmanager
def open_inputs(
    inputs: Sequence[str | Path],
    options: FormatOptions | None = None,
    reading: Reading | None = None,
    progress: Callable[[float], None] | None = None,
) -> Iterator[Recordings]:
    """Open and index inputs. Damage is reported on leaving the `with` block."""
    options, reading = options or FormatOptions(), reading or Reading()
    damage = DamageLog(reading.strict)
    with ExitStack() as stack:
        source = _open(list(dict.fromkeys(inputs)), options, reading, damage, stack, progress)
        damage.report_files()
        if reading.stations and not isinstance(source, RecordIndex):
            source = reading.stations.checked(
                Batch(reading.wanted.cut(one.blocks), one.until_ns) for one in source
            )
        recordings = Recordings(source, reading.wanted, damage)
        if reading.stations:
            reading.stations.check(recordings.channels or ())
        try:
            yield recordings
        except (KeyboardInterrupt, GeneratorExit):
            damage.report()
            raise
        damage.report()


def _open(
    inputs: list[str | Path],
    options: FormatOptions,
    reading: Reading,
    damage: DamageLog,
    stack: ExitStack,
    progress: Callable[[float], None] | None,
) -> RecordIndex | Iterator[Batch]:
    urls = [item for item in inputs if isinstance(item, str) and "://" in item]
    services = [url for url in urls if _is_web(url) or _is_seedlink_window(url)]
    if urls := [url for url in urls if url not in services]:
        from seiscore.sources.live import read_live

        if len(urls) < len(inputs):
            raise SeiscoreError(f"{urls[0]} is a live source and cannot be read together with files")
        batches = read_live(urls, reading.format, options, partial(damage.add, "live input"))
        if not reading.rename:
            return batches
        rename = cache(reading.rename)
        return (Batch(_renamed(batch.blocks, rename), batch.until_ns) for batch in batches)

    indexer = Indexer(options, reading.wanted, damage, stack, reading.rename)
    for url in services:
        _fetch(url, reading.wanted, indexer, damage)
    inputs = [item for item in inputs if item not in services]
    named = [str(Path(item)) for item in inputs]
    paths = [path for item in named for path in (list_files(item) if Path(item).is_dir() else [item])]
    last_format = None
    for number, name in enumerate(paths):
        path, piped = Path(name), name == "-"
        if piped and sys.stdin.isatty():
            raise SeiscoreError("standard input is a terminal; pipe waveforms in, or name files")
        regular = not piped and path.is_file()
        with ExitStack() as opened:
            file = cast(BufferedIOBase, sys.stdin.buffer if piped else opened.enter_context(path.open("rb")))
            stream = Stream(STANDARD_INPUT if piped else name, file, reading.format, damage)
            if stream.format is None:
                if paths == named and len(paths) == 1:
                    cause = f"not a waveform format that is recognised; {_remedy(None)}"
                    raise SeiscoreError(f"{stream.name}: {'it is empty' if stream.is_empty else cause}")
                if not stream.is_empty:
                    damage.add_unrecognised(stream.name)
            elif not regular and len(paths) == 1 and _is_streamed(stream.format, reading.live):
                stack.push(opened.pop_all())
                return _as_it_comes(stream, options, reading, damage)
            else:
                if not regular:
                    opened.callback(_hint_later(stream.name).cancel)
                indexer.add(stream, in_place=regular)
                last_format = stream.format
        if progress:
            progress(_INDEXING_SHARE * number / len(paths))
    if not indexer.has_samples:
        if damage.first_unreadable:
            raise damage.first_unreadable
        names = ", ".join(STANDARD_INPUT if item == "-" else str(item) for item in inputs[:3])
        cause = f" ({damage.first_reason})" if damage.first_reason else ""
        raise SeiscoreError(
            f"{names}: no sound waveform records found{cause}; {_remedy(reading.format or last_format)}"
        )
    return indexer.index


def _is_streamed(format_name: str, live: bool) -> bool:
    row = FORMATS[format_name]
    return row.time_ordered or (live and not row.read_whole)


def _renamed(blocks: list[Block], rename: Rename) -> list[Block]:
    return [replace(block, channel=rename(block.channel)) for block in blocks]


def _is_web(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def _is_seedlink_window(text: str) -> bool:
    url = parse_url(text)
    return url.scheme == "seedlink" and url.end_ns is not None


def _fetch(url: str, wanted: Selection, indexer: Indexer, damage: DamageLog) -> None:
    if not _is_web(url):
        from seiscore.sources.lines.seedlink import fetch_window

        with fetch_window(parsed := parse_url(url)) as records:
            indexer.add(Stream(str(parsed), records, "mseed", damage))
        return

    from seiscore.sources.fdsn import FdsnWindow

    window = FdsnWindow(url, wanted)
    with window.open() as file:
        stream = Stream(window.name, file, None, damage)
        if stream.format is None:
            raise SeiscoreError(f"{window.name} does not answer with waveforms; name an FDSN data centre")
        indexer.add(stream)


def _remedy(format_name: str | None) -> str:
    if format_name and FORMATS[format_name].read_whole:
        return "check that it is complete"
    if format_name:
        return f"check that it is {format_name}, and complete"
    return f"name the format with --format: {', '.join(READABLE)}"


def _hint_later(name: str) -> threading.Timer:
    hint = "%s is still open, and is read to its end first; if it is a live stream, give --live"
    timer = threading.Timer(_HINT_AFTER_S, log.info, (hint, name))
    timer.daemon = True
    timer.start()
    return timer


def _as_it_comes(
    stream: Stream, options: FormatOptions, reading: Reading, damage: DamageLog
) -> Iterator[Batch]:
    from seiscore.sources.clock import DataClock
    from seiscore.sources.repeats import RepeatFilter

    clock, repeats, end_ns = DataClock(), RepeatFilter(lambda one: damage.add_repeats([one])), EARLIEST_NS
    rename = cache(reading.rename) if reading.rename else None
    for decoded in stream.decode(options, reading.live):
        blocks = repeats.fresh(_renamed(decoded, rename) if rename else decoded)
        if blocks:
            end_ns = max(end_ns, *(block.end_ns for block in blocks))
            yield Batch(blocks, clock.advance(blocks))
    if end_ns == EARLIEST_NS:
        raise SeiscoreError(f"{stream.name}: no waveforms found; {_remedy(stream.format)}")
    yield Batch([], end_ns)
