"""The labelled recordings that the scorer learns from, cut into one record a station and earthquake."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from seiscore.codes import orientation_of, sensor_of, station_of
from seiscore.sources.inputs import read_inputs
from seiscore.times import SECOND_NS, parse_time, to_ns
from seiscore.waveform import Block

# Their labels say that an onset is there, but not when to a twentieth of a second: two sets were picked
# by programs, and the third's labels are about 0.11 s before every sharp onset.
ROUGHLY_TIMED = {"colombia_mesetas", "iceland_dyke", "nz_alpine"}
# Earthquakes without a label are everywhere in these, so only the stretch around the labels can be used.
CROWDED = {"colombia_mesetas", "iceland_dyke"}
BEFORE_S, AFTER_S = 25.0, 20.0


@dataclass(frozen=True)
class Record:
    """One sensor's samples, the vertical first, with times in seconds from their start."""

    source: str
    """The name of its data set."""
    rate_hz: float
    samples: np.ndarray
    onsets: dict[str, float]
    """By phase; empty for a record of noise."""
    known_s: tuple[float, float]
    """The stretch in which every onset is taken to have a label."""
    is_timed: bool = True


def read_records(data: Path) -> list[Record]:
    """Every labelled record in the folders under `picks` and `networks`."""
    folders = sorted([*data.glob("picks/*/"), *data.glob("networks/*/")])
    return [record for folder in folders for record in _records_in(folder)]


def _blocks_in(path: Path) -> list[Block]:
    """One block an unbroken segment."""
    segments = defaultdict(list)
    for block in (block for batch in read_inputs([path]) for block in batch.blocks):
        runs = segments[block.channel]
        if runs and block.continues(runs[-1]):
            runs[-1] = replace(runs[-1], samples=np.concatenate([runs[-1].samples, block.samples]))
        else:
            runs.append(block)
    return [block for channel in sorted(segments) for block in segments[channel]]


def _records_in(folder: Path) -> Iterator[Record]:
    labels = defaultdict(dict)
    for table in folder.glob("picks*.csv"):
        for row in csv.DictReader(table.read_text().splitlines()):
            key = row.get("trace_id"), row.get("event_id"), f"{row['network']}.{row['station']}"
            labels[key][row["phase"]] = parse_time(row["time"])
        files = {path.stem: _blocks_in(path) for path in sorted(folder.glob("waveforms/*"))}
        everything = [block for blocks in files.values() for block in blocks]
        for (name, _, station), times in labels.items():
            blocks = [block for block in files.get(name, everything) if station_of(block.channel) == station]
            yield from _labelled(folder.name, blocks, times)
        if not labels:
            for blocks in files.values():
                length = min(len(block.samples) for block in blocks)
                samples = _stack([block.samples[:length] for block in _vertical_first(blocks)])
                yield Record(folder.name, blocks[0].rate_hz, samples, {}, (0.0, length / blocks[0].rate_hz))


def _vertical_first(blocks: list[Block]) -> list[Block]:
    return sorted(blocks, key=lambda block: orientation_of(block.channel) != "vertical")


def _stack(components: list[np.ndarray]) -> np.ndarray:
    samples = np.array([values for values in components if np.ptp(values)], np.float64)
    return (samples - samples.mean(axis=1, keepdims=True))[: 3 if len(samples) == 3 else 1]


def _labelled(source: str, blocks: list[Block], times: dict[str, int]) -> Iterator[Record]:
    first_ns, last_ns = min(times.values()), max(times.values())
    sensors = defaultdict(list)
    for block in blocks:
        if block.start_ns < first_ns - SECOND_NS // 2 and block.end_ns > last_ns + 2 * SECOND_NS:
            sensors[sensor_of(block.channel)].append(block)
    for components in map(_vertical_first, sensors.values()):
        if len(components) > 3 or orientation_of(components[0].channel) != "vertical":
            continue
        start_ns = max(first_ns - to_ns(BEFORE_S), *(block.start_ns for block in components))
        cuts = [block.cut(start_ns, last_ns + to_ns(AFTER_S)).samples for block in components]
        length = min(map(len, cuts))
        onsets = {phase: (time_ns - start_ns) / SECOND_NS for phase, time_ns in times.items()}
        is_crowded = source in CROWDED
        known_s = (
            0.0 if "P" in onsets and not is_crowded else min(onsets.values()) - 1,
            onsets["S"] + (2 if is_crowded else AFTER_S) if "S" in onsets else onsets["P"] + 0.7,
        )
        samples = _stack([cut[:length] for cut in cuts])
        yield Record(source, components[0].rate_hz, samples, onsets, known_s, source not in ROUGHLY_TIMED)
