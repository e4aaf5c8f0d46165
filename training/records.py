"""The labelled recordings that the picker learns from, cut into one record a sensor and earthquake."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from seiscore import read_waveforms
from seiscore.codes import orientation_of, sensor_of, station_of
from seiscore.dsp.iir import butterworth, filter_samples
from seiscore.times import SECOND_NS, parse_time, to_ns
from seiscore.waveform import Block

# Their labels say that an onset is there, but not when to a twentieth of a second: three sets were picked
# by programs, and nz_alpine's labels are about 0.11 s before every sharp onset.
ROUGHLY_TIMED = {"antarctic_ice", "colombia_mesetas", "iceland_dyke", "nz_alpine"}
# Earthquakes without a label are everywhere in these, so only the stretch around the labels can be used.
CROWDED = {
    "antarctic_ice",
    "colombia_mesetas",
    "iceland_dyke",
    "ridgecrest",
    "ridgecrest_hour",
    "rutford_ice",
}
BEFORE_S, AFTER_S = 30.0, 35.0

_SIGNS = {"U": 1, "D": -1}

Label = dict[str, str]


@dataclass(frozen=True)
class Record:
    """One sensor's samples, the vertical first, with times in seconds from their start."""

    source: str
    """The name of its data set."""
    station: str
    """NET.STA; the set's name stands for a network code that is missing."""
    rate_hz: float
    samples: np.ndarray
    onsets: dict[str, float]
    """By phase; empty for a record of noise."""
    known_s: tuple[float, float]
    """The stretch in which every onset is taken to have a label."""
    is_timed: bool = True
    upward: int = 0
    """The sign of the P's first motion, as it is labelled or else as a clear one looks; 0 if unknown."""

    @property
    def network(self) -> str:
        return self.station.partition(".")[0]

    @cached_property
    def noise(self) -> np.ndarray:
        """The samples before the P, if no earthquake and no filled gap is among them."""
        end = int((self.onsets.get("P", 1e5) - 1) * self.rate_hz) if self.known_s[0] == 0 else 0
        noise = self.samples[:, int(2 * self.rate_hz) : max(end, 0)]
        return noise if np.count_nonzero(np.diff(noise)) > 0.9 * noise.size else noise[:, :0]

    @cached_property
    def frequency_hz(self) -> float:
        """The middle of the band in which the earthquake stands out most from what came before it."""
        first = round(min(self.onsets.values()) * self.rate_hz)
        count = min(first, round(3 * self.rate_hz), self.samples.shape[1] - first)
        sides = np.diff([self.samples[:, first - count : first], self.samples[:, first : first + count]])
        before, after = (np.abs(np.fft.rfft(sides * np.hanning(count - 1) ** 0.2)) ** 2).sum(axis=1)[:, 1:]
        smooth = np.ones(7)
        gain = (
            np.log(np.convolve(after, smooth, "same") / np.convolve(before, smooth, "same")).clip(0.01) ** 2
        )
        hertz = np.fft.rfftfreq(count - 1, 1 / self.rate_hz)[1:]
        return float(np.exp(np.average(np.log(hertz), weights=gain)))


def read_records(data: Path) -> list[Record]:
    """Every labelled record in the folders under `picks` and `networks`."""
    folders = sorted([*data.glob("picks/*/"), *data.glob("networks/*/")])
    return [record for folder in folders for record in _records_in(folder)]


def labels_in(folder: Path) -> list[Label]:
    """The rows of a set's tables of picks."""
    tables = sorted(folder.glob("picks*.csv"))
    return [row for table in tables for row in csv.DictReader(table.read_text().splitlines())]


def _station_of(block: Block, source: str) -> str:
    return source * block.channel.startswith(".") + station_of(block.channel)


def _records_in(folder: Path) -> Iterator[Record]:
    if not any(folder.glob("picks*.csv")):
        return
    labels: dict[tuple[str, str | None, str], dict[str, Label]] = defaultdict(dict)
    for row in labels_in(folder):
        labels[row.get("trace_id", ""), row.get("event_id"), f"{row['network']}.{row['station']}"][
            row["phase"]
        ] = row
    files = {path.stem: read_waveforms(path) for path in sorted(folder.glob("waveforms/*"))}
    everything = [block for blocks in files.values() for block in blocks]
    for (name, _, station), rows in labels.items():
        blocks = [block for block in files.get(name, everything) if station_of(block.channel) == station]
        yield from _labelled(folder.name, blocks, rows)
    for blocks in files.values() if not labels else ():
        samples, rate_hz = _stack([block.samples for block in _vertical_first(blocks)]), blocks[0].rate_hz
        yield Record(folder.name, _station_of(blocks[0], folder.name), rate_hz, samples, {}, (0.0, 1e9))


def _vertical_first(blocks: list[Block]) -> list[Block]:
    return sorted(blocks, key=lambda block: orientation_of(block.channel) != "vertical")


def _stack(components: list[np.ndarray]) -> np.ndarray:
    length = min(map(len, components))
    samples = np.array([values[:length] for values in components if np.ptp(values)], np.float64)
    samples -= samples.mean(axis=1, keepdims=True)
    return np.asarray(samples[: 3 if len(samples) == 3 else 1] / samples.std(), np.float32)


def _labelled(source: str, blocks: list[Block], rows: dict[str, Label]) -> Iterator[Record]:
    times = {phase: parse_time(row["time"]) for phase, row in rows.items()}
    first_ns, last_ns = min(times.values()), max(times.values())
    sensors = defaultdict(list)
    for block in blocks:
        if block.start_ns < first_ns - SECOND_NS // 2 and block.end_ns > last_ns + 2 * SECOND_NS:
            sensors[sensor_of(block.channel)].append(block)
    for components in map(_vertical_first, sensors.values()):
        if len(components) > 3 or orientation_of(components[0].channel) != "vertical":
            continue
        start_ns = max(first_ns - to_ns(BEFORE_S), *(block.start_ns for block in components))
        cuts = [block.cut(start_ns, last_ns + to_ns(AFTER_S)) for block in components]
        onsets = {phase: (time_ns - cuts[0].start_ns) / SECOND_NS for phase, time_ns in times.items()}
        is_crowded = source in CROWDED
        known_s = (
            0.0 if "P" in onsets and not is_crowded else min(onsets.values()) - 1,
            onsets["S"] + (2 if is_crowded else AFTER_S) if "S" in onsets else onsets["P"] + 0.4,
        )
        samples, upward = (
            _stack([cut.samples for cut in cuts]),
            _SIGNS.get(rows.get("P", {}).get("polarity", "")),
        )
        if not upward and "P" in onsets and source not in ROUGHLY_TIMED and np.ptp(cuts[0].samples):
            upward = _clear_first_motion(samples[0], cuts[0].rate_hz, onsets["P"])
        yield Record(
            source,
            _station_of(cuts[0], source),
            cuts[0].rate_hz,
            samples,
            dict(sorted(onsets.items())),
            known_s,
            source not in ROUGHLY_TIMED,
            upward or 0,
        )


def _clear_first_motion(samples: np.ndarray, rate_hz: float, at_s: float) -> int:
    """The sign of a first swing at the label that is far above the noise and the digitiser's ringing."""
    smooth = np.convolve(filter_samples(butterworth(rate_hz, 1.0), samples), [1, 2, 1], "same")
    first = round((at_s - 0.03) * rate_hz)
    before, after = (
        smooth[max(first - round(rate_hz), 0) : first],
        smooth[first : first + round(0.2 * rate_hz)],
    )
    after, noise = after - before[-3:].mean(), before.std()
    start = int(np.argmax(np.abs(after) > max(3 * noise, 0.04 * np.abs(after).max())))
    swing = np.split(after[start:], np.flatnonzero(np.diff(np.sign(after[start:]))) + 1)[0]
    is_clear = start < 0.08 * rate_hz and np.abs(swing).max() > max(7 * noise, 0.12 * np.abs(after).max())
    return int(np.sign(swing[0])) * bool(is_clear)
