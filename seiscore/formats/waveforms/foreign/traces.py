"""From ObsPy's traces to blocks: their codes, times and sample types, with each format's own ways."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.codes import channel_name, clean_code, station_codes
from seiscore.formats.waveforms.foreign.parts import Part
from seiscore.formats.waveforms.foreign.signatures import Foreign
from seiscore.formats.waveforms.mseed_writer import fits_years
from seiscore.times import DAY_NS, HOUR_NS, SECOND_NS
from seiscore.waveform import Block, join

Note = Callable[[str], None]
"""Takes what a user should know about a file that is read all the same."""

_COUNTS_AS_FLOATS = ("KNET", "KINEMETRICS_EVT")
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_SEGY_UTC = (2, 4)  # time basis codes: GMT and UTC
_LONGEST_CODE = 8


@dataclass(frozen=True, slots=True)
class Trace:
    """Samples with what their file says about them."""

    codes: tuple[str, str, str, str]
    start_ns: int
    rate_hz: float
    samples: NDArray[Any]
    number: int | None = None
    """The recorder's number for a channel that has no name."""
    is_utc: bool = True


def traces_of(kind: Foreign, stream: Any, part: Part, note: Note) -> list[Trace]:
    """The traces that ObsPy has read from a part."""
    traces: list[Trace] = []
    for place, source in enumerate(stream):
        stats = source.stats
        network, station, location, channel = (
            _code(stats[name]) for name in ("network", "station", "location", "channel")
        )
        samples = _samples(source.data, kind.key in _COUNTS_AS_FLOATS)
        codes = (network, station, location, channel)
        trace = Trace(codes, stats.starttime.ns, float(stats.sampling_rate), samples, is_utc=kind.has_zone)
        match kind.key:
            case "WIN":
                traces += _win(trace, part)
            case "REFTEK130":
                traces.append(_reftek(trace, stats.reftek130, part.data))
            case "KINEMETRICS_EVT":
                traces.append(_evt(trace, stream, place))
            case "SEG2":
                traces.append(_seg2(trace, stats.seg2, place, note))
            case "SEGY" | "SU":
                traces.append(_segy(trace, stream, stats[kind.key.lower()].trace_header, place, note))
            case "PDAS":
                traces.append(replace(trace, number=_number(stats.pdas["SIGNAL"]) or 1))
            case _:
                traces.append(trace if channel else replace(trace, number=place + 1))
    if kind.key in ("SEG2", "SEGY", "SU") and _repeats(traces):
        traces = [
            replace(trace, number=place + 1) if trace.number else trace for place, trace in enumerate(traces)
        ]
    return traces


def _code(text: object) -> str:
    return clean_code(str(text).encode("ascii", "replace"))[:_LONGEST_CODE].strip()


def _number(text: object) -> int | None:
    digits = re.search(r"[0-9]{1,6}", str(text))
    return int(digits[0]) if digits else None


def _samples(data: NDArray[Any], are_counts: bool) -> NDArray[Any]:
    if data.dtype.kind in "iu" or are_counts:
        with np.errstate(invalid="ignore"):
            whole = np.ascontiguousarray(data, np.int32)
        return whole if np.array_equal(whole, data) else np.ascontiguousarray(data, np.float64)
    if data.dtype.kind != "f":
        raise ValueError("its samples are not real numbers")
    return np.ascontiguousarray(data, np.float32 if data.itemsize <= 4 else np.float64)


def _repeats(traces: list[Trace]) -> bool:
    return len({(one.codes, one.number, one.start_ns) for one in traces}) < len(traces)


def _win(trace: Trace, part: Part) -> Iterator[Trace]:
    number, at, seconds = int(trace.codes[3], 16), 0, []
    for time_ns, rate in part.seconds[number]:
        seconds.append(Block("", time_ns, float(rate), trace.samples[at : at + rate]))
        at += rate
    for run in join(seconds):
        yield Trace(("", "", "", ""), run.start_ns, run.rate_hz, run.samples, number, is_utc=False)


def _reftek(trace: Trace, header: Any, packets: bytes) -> Trace:
    """Streams of one unit often share their channels' names, so the stream's number is the location."""
    number, unit, stream = int(header["channel_number"]), packets[4:6].hex().upper(), packets[18:19].hex()
    name = _code(header["channel_code"][number] or "")
    location = f"{int(stream) + 1:02d}" if not name or int(stream) else ""
    codes = ("", trace.codes[1] or unit, location, name or str(number))
    return replace(trace, codes=codes, number=None if name else number)


def _evt(trace: Trace, stream: Any, place: int) -> Trace:
    names = [_code(one.stats.kinemetrics_evt["chan_id"]) for one in stream]
    station = trace.codes[1] or _code(stream[place].stats.kinemetrics_evt["serialnumber"])
    if all(names) and len(set(names)) == len(names):
        return replace(trace, codes=("", station, "", names[place]))
    return replace(trace, codes=("", station, "", str(place)), number=place)


def _seg2(trace: Trace, header: Any, place: int, note: Note) -> Trace:
    if re.search("[1-9]", str(header.get("DELAY", ""))):
        note("its times are those of the trigger: the recording DELAY is not added")
    if (utc_ns := _seg2_utc_ns(header)) is not None:
        trace = replace(trace, start_ns=utc_ns, is_utc=True)
    station, direction = (_code(header.get(key, "")) for key in ("STATION_CODE", "REGISTRATION_DIRECTION"))
    if station and direction:
        return replace(trace, codes=("", station, "", direction))
    return replace(trace, number=_number(header.get("CHANNEL_NUMBER")) or place + 1)


def _seg2_utc_ns(header: Any) -> int | None:
    """Some recorders state UTC beside their local time."""
    stamp = f"{header.get('ACQUISITION_DATE_UTC')} {header.get('ACQUISITION_TIME_UTC')}".upper()
    if not (match := re.fullmatch(r"(\d+)/([A-Z]{3})/(\d{4}) (\d+):(\d+):(\d+)", stamp)):
        return None
    day, year, hour, minute, second = map(int, match.group(1, 3, 4, 5, 6))
    when = datetime(year, _MONTHS.split().index(match[2]) + 1, day, hour, minute, second, tzinfo=UTC)
    return int(when.timestamp()) * SECOND_NS + 1000 * (
        _number(header.get("ACQUISITION_TIME_MICROSECONDS_UTC")) or 0
    )


def _segy(trace: Trace, stream: Any, header: Any, place: int, note: Note) -> Trace:
    if header.delay_recording_time:
        note("its times are those of the shot: the delay recording time is not added")
    if header.sample_interval_in_ms_for_this_trace <= 0:  # ObsPy would make it one sample a second
        interval_us = stream.stats.binary_file_header.sample_interval_in_microseconds & 0xFFFF
        trace = replace(trace, rate_hz=1e6 / interval_us)
    number = max(header.trace_number_within_the_original_field_record, 0) or place + 1
    return replace(trace, number=number, is_utc=header.time_basis_code in _SEGY_UTC)


def blocks_of(kind: Foreign, traces: list[Trace], options: FormatOptions, note: Note) -> list[Block]:
    """All traces of a file, in UTC and each under a code of its own."""
    numbered = sorted({(one.codes[1:3], one.number) for one in traces if one.number is not None})
    if options.channels and numbered and len(options.channels) != len(numbered):
        raise SeiscoreError(f"it has {len(numbered)} numbered channels; give --channels as many names")
    names = dict(zip(numbered, options.channels, strict=False))
    if numbered and not names:
        note(
            f"{kind.title} only numbers these channels; name them with --rename, or --station and --channels"
        )
    blocks = []
    for trace in traces:
        name = None if trace.number is None else names.get((trace.codes[1:3], trace.number))
        channel = _channel(kind, trace, name, options.station)
        blocks.append(Block(channel, _start_ns(kind, trace, options, note), trace.rate_hz, trace.samples))
    return list(_kept_apart(blocks, note))


def _channel(kind: Foreign, trace: Trace, name: str | None, given_station: str | None) -> str:
    network, station, location, code = trace.codes
    owner = f"{network}.{station}.{location}" if station else given_station
    if name:
        return channel_name(owner, name, trace.rate_hz)
    if trace.number is None or (station and code):
        return ".".join([*station_codes(owner or "XX.STA"), code])
    number, is_win = trace.number, kind.key == "WIN"
    if owner:
        return ".".join([*station_codes(owner), f"{number:04X}" if is_win else f"{number:03d}"])
    label = f"{number:04X}" if is_win else f"T{number:04d}" if number < 10_000 else str(number)
    return channel_name(f"XX.{label}", "0", trace.rate_hz)


def _start_ns(kind: Foreign, trace: Trace, options: FormatOptions, note: Note) -> int:
    if abs(trace.start_ns) < DAY_NS:  # where ObsPy puts a trace without a date
        if options.start_ns is None:
            note("it has no date, and is put at 1970-01-01; give the time with --start")
        return trace.start_ns + (options.start_ns or 0)
    if trace.is_utc:
        return trace.start_ns
    if options.utc_offset_h is None:
        usual = "9 for Japan" if kind.key == "WIN" else "such as -5"
        note(
            f"{kind.title} states no time zone, and is read as UTC; for local time give --utc-offset, {usual}"
        )
    return trace.start_ns - round((options.utc_offset_h or 0) * HOUR_NS)


def _kept_apart(blocks: list[Block], note: Note) -> Iterator[Block]:
    """Traces of one code that start together, with other samples, are other channels."""
    first: dict[tuple[str, int], Block] = {}
    counts: Counter[tuple[str, int]] = Counter()
    for block in blocks:
        key = block.channel, block.start_ns
        earlier = first.setdefault(key, block)
        if earlier is block or np.array_equal(earlier.samples, block.samples[: len(earlier.samples)]):
            yield block
            continue
        counts[key] += 1
        network, station, location, code = block.channel.split(".")
        note(f"several traces are called {block.channel}; the later ones get 2, 3... in their location code")
        yield replace(block, channel=f"{network}.{station}.{location}{counts[key] + 1}.{code}")


def is_usable(trace: Trace) -> bool:
    """Whether its rate and times are those of a recording."""
    return 1e-8 <= trace.rate_hz <= 1e9 and fits_years(
        trace.start_ns - DAY_NS, trace.start_ns + math.ceil(len(trace.samples) / trace.rate_hz) * SECOND_NS
    )
