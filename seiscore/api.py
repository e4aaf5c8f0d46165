"""The public Python functions. `seiscore` itself exports them."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from seiscore.detect.record import pick_record
from seiscore.errors import SeiscoreError
from seiscore.event import Event, Pick
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.pipeline import Pipeline, ProcessingConfig, ProcessSettings
from seiscore.pipeline.from_picks import locate_rows, read_rows
from seiscore.pipeline.settings import read_settings
from seiscore.settings import from_table
from seiscore.sources.inputs import Reading, read_inputs
from seiscore.sources.repeats import RepeatFilter
from seiscore.times import MINUTE_NS
from seiscore.waveform import Batch, Block, join

FileName = str | os.PathLike[str]
Waveforms = FileName | Iterable[FileName] | Iterable[Block]
"""A file or folder, several of them, blocks in any order, or an ObsPy Stream."""
Settings = FileName | Mapping[str, Any] | None
"""A TOML file as `seiscore settings` prints it, or a dictionary of the same shape."""

_BATCH_NS = 5 * MINUTE_NS


def read_waveforms(
    source: FileName | Iterable[FileName], *, format: str | None = None, rate_hz: float | None = None
) -> list[Block]:
    """Read files or folders into memory: one block for each unbroken stretch, by channel and time.

    The format is detected unless it is given. `rate_hz` is for a format that carries no sample rate.
    """
    batches = read_inputs(_paths(source), FormatOptions(rate_hz), Reading(format))
    blocks = sorted((block for batch in batches for block in batch.blocks), key=lambda block: block.channel)
    # A block that was joined to none may still be a read-only view of a larger buffer.
    return [replace(one, samples=np.require(one.samples, None, ["O", "W"])) for one in join(blocks, None)]


def find_earthquakes(
    waveforms: Waveforms,
    stations: FileName | Iterable[FileName],
    *,
    model: FileName | None = None,
    delays: FileName | None = None,
    settings: Settings = None,
    rate_hz: float | None = None,
) -> list[Event]:
    """Detect, pick and locate, as `seiscore process` does. Files are streamed, so they may be of any size."""
    config = _config(stations, model, delays, settings)
    events = Pipeline(config).run(_batches(waveforms, FormatOptions(rate_hz, units=config.inventory.units())))
    return sorted(events, key=lambda event: event.time_ns)


def pick_onsets(
    waveforms: Waveforms, *, settings: Settings = None, rate_hz: float | None = None
) -> list[Pick]:
    """Pick P and S on each station by itself, as `seiscore pick` does."""
    return list(pick_record(_batches(waveforms, FormatOptions(rate_hz)), _settings(settings).detect))


def locate_picks(
    picks: FileName | Iterable[Pick],
    stations: FileName | Iterable[FileName],
    *,
    model: FileName | None = None,
    delays: FileName | None = None,
    settings: Settings = None,
) -> list[Event]:
    """Sort picks into earthquakes and locate them, as `seiscore locate` does with a table or a catalogue."""
    config = _config(stations, model, delays, settings)
    rows: Sequence[tuple[str | None, Pick]] = (
        read_rows(Path(picks), config)
        if isinstance(picks, str | os.PathLike)
        else [(None, pick) for pick in picks]
    )
    return sorted(locate_rows(rows, config), key=lambda event: event.time_ns)


def from_obspy(stream: Any) -> list[Block]:
    """The blocks of an ObsPy Stream or Trace. Masked samples become gaps."""
    traces = (part for trace in getattr(stream, "traces", [stream]) for part in trace.split())
    return [
        _checked(Block(trace.id, trace.stats.starttime.ns, float(trace.stats.sampling_rate), trace.data))
        for trace in traces
        if trace.data.dtype.kind in "iuf" and trace.stats.sampling_rate > 0
    ]


def to_obspy_stream(blocks: Iterable[Block]) -> Any:
    """An ObsPy Stream with a copy of each block's samples."""
    obspy, traces = _obspy(), []
    for block in blocks:
        codes = zip(("network", "station", "location", "channel"), block.channel.split("."), strict=True)
        timing = {"starttime": obspy.UTCDateTime(ns=block.start_ns), "sampling_rate": block.rate_hz}
        traces.append(obspy.Trace(block.samples.copy(), dict(codes) | timing))
    return obspy.Stream(traces)


def to_obspy_catalog(events: Iterable[Event]) -> Any:
    """An ObsPy Catalog with the events' picks, arrivals and amplitudes."""
    from io import BytesIO

    from seiscore.formats.events.registry import export_events

    return _obspy().read_events(BytesIO("".join(export_events(events, "quakeml")).encode()), "QUAKEML")


def _obspy() -> Any:
    try:
        import obspy
    except ImportError:
        raise SeiscoreError("this needs ObsPy: run  pip install obspy") from None
    return obspy


def _config(
    stations: FileName | Iterable[FileName],
    model: FileName | None,
    delays: FileName | None,
    settings: Settings,
) -> ProcessingConfig:
    files = (None if name is None else Path(name) for name in (model, delays))
    named = [stations] if isinstance(stations, str | os.PathLike) else stations
    return ProcessingConfig(settings=_settings(settings)).with_files(list(map(Path, named)), *files)


def _paths(source: FileName | Iterable[FileName]) -> list[Path]:
    return [Path(source)] if isinstance(source, str | os.PathLike) else [Path(name) for name in source]


def _settings(settings: Settings) -> ProcessSettings:
    if isinstance(settings, Mapping):
        return from_table(ProcessSettings, settings, "settings")
    return read_settings(None if settings is None else Path(settings))


def _checked(block: Block) -> Block:
    """A caller's block, with its samples in a form that the kernels take."""
    samples = np.asarray(block.samples)
    if block.channel.count(".") != 3:
        raise SeiscoreError(f"{block.channel!r} is not a channel; write it like XX.STA..HHZ")
    if samples.ndim != 1 or samples.dtype.kind not in "iuf" or not 0 < block.rate_hz < np.inf:
        raise SeiscoreError(f"{block.channel}: a block needs one row of numbers and a rate above 0")
    fits = next((kind for kind in (np.int32, np.float32) if np.can_cast(samples.dtype, kind)), np.float64)
    return replace(block, start_ns=int(block.start_ns), samples=np.ascontiguousarray(samples, fits))


def _batches(waveforms: Waveforms, options: FormatOptions) -> Iterator[Batch]:
    items: list[Any] = [waveforms] if isinstance(waveforms, str | os.PathLike) else list(waveforms)
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        return read_inputs(_paths(items), options)
    parts = ([_checked(item)] if isinstance(item, Block) else from_obspy(item) for item in items)
    return _in_time_order(chain.from_iterable(parts))


def _in_time_order(blocks: Iterable[Block]) -> Iterator[Batch]:
    steps: dict[int, list[Block]] = {}
    for block in RepeatFilter().fresh(sorted(blocks, key=lambda block: block.start_ns)):
        for step in range(block.start_ns // _BATCH_NS, block.end_ns // _BATCH_NS + 1):
            piece = block.cut(step * _BATCH_NS, (step + 1) * _BATCH_NS)
            if len(piece.samples):
                steps.setdefault(step, []).append(piece)
    return (Batch(steps[step], (step + 1) * _BATCH_NS) for step in sorted(steps))
