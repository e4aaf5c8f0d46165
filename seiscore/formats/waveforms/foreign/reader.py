"""Reading a file through ObsPy, which is told the format and never asked to find it out."""

import glob
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from seiscore.errors import SeiscoreError, errors_in
from seiscore.formats.obspy_reading import reading_with_obspy
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.foreign.companions import HAVE_COMPANIONS, companion_bytes, q_byte_order
from seiscore.formats.waveforms.foreign.parts import Part, split
from seiscore.formats.waveforms.foreign.signatures import Foreign, identify
from seiscore.formats.waveforms.foreign.traces import Note, Trace, blocks_of, is_usable, traces_of
from seiscore.waveform import Block, Damage

MOST_BYTES = 256 << 20
"""Of a file, unzipped, since all its samples are held in memory."""


def read_foreign(
    name: str, chunks: Iterable[bytes], path: Path | None, options: FormatOptions, note: Note
) -> list[Block | Damage]:
    """A whole file's samples, and what was skipped. `path` is where its bytes lie, if they do as they are."""
    with errors_in(name):
        data = _whole(chunks)
        if not (kind := identify(data)):
            raise SeiscoreError("it is none of the formats that are read through ObsPy; leave out --format")
    with errors_in(f"{name} is {kind.title}"):
        _check(kind, data, path)
    items = list(split(kind, data))
    damage = [item for item in items if isinstance(item, Damage)]
    traces: list[Trace] = []
    failure = None
    with tempfile.TemporaryDirectory(prefix="seiscore-") as folder:
        for part in (item for item in items if isinstance(item, Part)):
            source = path if path and kind.key in HAVE_COMPANIONS else Path(folder, "part")
            if source != path:
                source.write_bytes(part.data)
            try:
                found, faults = _read_part(name, kind, part, source, note)
            except SeiscoreError as error:
                failure = failure or str(error).replace(str(source), name)
                found, faults = [], [f"unreadable {kind.title}"]
            traces += found
            damage += [Damage(fault, part.offset, 0 if found else len(part.data)) for fault in faults]
    if failure and not traces:
        raise SeiscoreError(failure)
    with errors_in(name):
        return [*blocks_of(kind, traces, options, note), *damage]


def _whole(chunks: Iterable[bytes]) -> bytes:
    pieces, size = [], 0
    for chunk in chunks:
        pieces.append(chunk)
        size += len(chunk)
        _check_size(size)
    return b"".join(pieces)


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise SeiscoreError(
            f"it holds over {MOST_BYTES >> 20} MiB, and is read whole; split it, or export it as miniSEED"
        )


def _check(kind: Foreign, data: bytes, path: Path | None) -> None:
    if kind.refusal:
        raise SeiscoreError(kind.refusal)
    if kind.key in HAVE_COMPANIONS:
        if path is None:
            raise SeiscoreError("its samples are in other files; give it by name, and not gzipped")
        _check_size(companion_bytes(kind.key, data, path))


def _read_part(
    name: str, kind: Foreign, part: Part, source: Path, note: Note
) -> tuple[list[Trace], list[str]]:
    with reading_with_obspy(name, kind.title) as obspy:
        stream = _read_stream(obspy, f"{name} is {kind.title}", kind, source)
        faults = (
            [f"{kind.title} trace cut short: its header states more samples"]
            if any(map(_is_short, stream))
            else []
        )
        traces = [trace for trace in traces_of(kind, stream, part, note) if len(trace.samples)]
    usable = list(filter(is_usable, traces))
    return usable, faults + ["impossible time or sample rate"] * (len(usable) < len(traces))


def _read_stream(obspy: Any, what: str, kind: Foreign, source: Path) -> Any:
    extra = {"byteorder": q_byte_order(source)} if kind.key == "Q" else {}
    try:
        return obspy.read(glob.escape(str(source.absolute())), kind.key, check_compression=False, **extra)
    except MemoryError:
        raise ValueError("it claims more samples than memory holds") from None
    except NotImplementedError as error:
        cause = " ".join(str(error).split())[:60]
        raise SeiscoreError(
            f"{what}, of a kind that ObsPy does not read ({cause}); export it as miniSEED"
        ) from None
    except Exception as error:
        if str(error).startswith("Cannot open file"):  # how ObsPy says that it found no trace
            raise SeiscoreError(
                f"{what}, but ObsPy finds no time series in it; export it as miniSEED"
            ) from None
        raise


def _is_short(trace: Any) -> bool:
    stats = trace.stats
    # K-NET states whole seconds.
    stated = (stats.knet.duration - 1) * stats.sampling_rate if "knet" in stats else stats.npts
    return bool(len(trace.data) < stated)
