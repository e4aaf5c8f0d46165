"""Spectra of recorded channels, in counts or in ground units."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Literal

import numpy as np

from seiscore.codes import station_of
from seiscore.dsp import spectra
from seiscore.dsp.spectra import Floats
from seiscore.errors import SeiscoreError
from seiscore.event import Event, Phase, Record
from seiscore.network.inventory import Inventory
from seiscore.network.response import MOTION_UNITS, Motion, Response
from seiscore.report.waveforms import event_waveforms, unbroken_runs
from seiscore.sources.input_set import Inputs
from seiscore.spans import true_runs
from seiscore.store.folder import DataFolder
from seiscore.times import SECOND_NS, format_time, to_ns
from seiscore.waveform import Block, Flag, join

log = logging.getLogger(__name__)

SpectrumKind = Literal["amplitude", "psd", "spectrogram", "noise"]
Units = Literal["counts", "displacement", "velocity", "acceleration"]

FEWEST_SAMPLES = 16
MOST_SAMPLES = 50_000_000
WEAKEST_RESPONSE = 1e-3
"""Where the instrument answers with less than this share of its sensitivity, ground motion is not given."""
_SYMBOLS = {"counts": "counts", "displacement": "m", "velocity": "m/s", "acceleration": "m/s²"}
_MOST_COLUMNS = 1000
_NOISE_BANDS_PER_OCTAVE = 8


@dataclass(frozen=True, slots=True)
class SpectrumRequest:
    """Which spectrum to compute."""

    kind: SpectrumKind = "amplitude"
    """`noise` is a power spectral density without transients, averaged over eighths of an octave."""
    units: Units = "counts"
    inventory: Inventory | None = None
    """Needed for ground units."""
    segment_s: float | None = None
    """The length of the pieces of a density or a spectrogram; by default it follows from the window."""


@dataclass(frozen=True, slots=True, eq=False)
class Spectrum:
    """One channel's spectrum."""

    channel: str
    kind: SpectrumKind
    units: Units
    start_ns: int
    end_ns: int
    frequencies_hz: Floats
    values: Floats
    """Of a spectrogram: a row for each time, NaN in a gap."""
    times_s: Floats | None = None
    """Of a spectrogram: each row's middle, after the start."""

    @property
    def unit(self) -> str:
        """Of the values, such as `(m/s)²/Hz`."""
        symbol = _SYMBOLS[self.units]
        symbol = f"({symbol})" if "/" in symbol else symbol
        return f"{symbol}/Hz" if self.kind == "amplitude" else f"{symbol}²/Hz"

    def rows(self) -> Iterator[tuple[object, ...]]:
        """Channel, a spectrogram's time, frequency, value and unit. Gaps are left out."""
        times = [()] if self.times_s is None else [(time_s,) for time_s in self.times_s.tolist()]
        for time, values in zip(times, np.atleast_2d(self.values), strict=True):
            if not np.isnan(values[0]):
                pairs = zip(self.frequencies_hz.tolist(), values.tolist(), strict=True)
                yield from ((self.channel, *time, *pair, self.unit) for pair in pairs)

    def to_json(self) -> Record:
        """The spectrum as one JSON object."""
        return {
            "channel": self.channel,
            "kind": self.kind,
            "unit": self.unit,
            "start": format_time(self.start_ns),
            "end": format_time(self.end_ns),
            "frequency_hz": self.frequencies_hz.tolist(),
            "time_s": None if self.times_s is None else self.times_s.tolist(),
            "values": np.where(np.isfinite(self.values), self.values.astype(object), np.array(None)).tolist(),
        }


def window_spectra(inputs: Inputs, data: Path | None, request: SpectrumRequest) -> list[Spectrum]:
    """Of the channels and times that `inputs` selects, in a data folder's archive or else in its files."""
    if data is None:
        blocks = (block for batch in inputs.read() for block in batch.blocks)
        return compute_spectra(unbroken_runs(list(_within_limit(blocks))), request)
    wanted = inputs.reading.wanted
    with DataFolder(data) as folder:
        channels = list(filter(wanted.takes, folder.archive.channels()))
        return compute_spectra(folder.archive.read(channels, wanted.start_ns, wanted.end_ns), request)


def phase_spectra(
    inputs: Inputs,
    folder: DataFolder,
    event: Event,
    phase: Phase,
    length_s: float | None,
    request: SpectrumRequest,
) -> list[Spectrum]:
    """Of a phase at each station that picked it. The samples are the folder's, unless `inputs` has files."""
    windows = phase_windows(event, phase, length_s)
    if not windows:
        raise SeiscoreError(f"event {event.id} has no {phase} picks; try the other phase, or --since")
    if not any(map(inputs.reading.wanted.takes, windows)):
        raise SeiscoreError(f"event {event.id} has {phase} picks only at {', '.join(sorted(windows)[:20])}")
    start_ns, end_ns = min(start for start, _ in windows.values()), max(end for _, end in windows.values())
    wanted = replace(inputs.reading.wanted, start_ns=start_ns, end_ns=end_ns)
    blocks = (
        (block for batch in inputs.selecting(wanted).read() for block in batch.blocks)
        if inputs.names
        else event_waveforms(folder, event, list(windows), start_ns, end_ns)
    )
    picked = (
        block.cut(*window)
        for block in blocks
        if (window := windows.get(station_of(block.channel))) and wanted.takes(block.channel)
    )
    return compute_spectra(unbroken_runs(list(_within_limit(picked))), request)


def compute_spectra(runs: Iterable[Block], request: SpectrumRequest) -> list[Spectrum]:
    """The spectra of blocks that come channel by channel. One unusable channel does not stop the others."""
    found, faults = [], []
    for _, own in groupby(runs, lambda run: run.channel):
        blocks = list(_within_limit(own))
        try:
            found.append(compute_spectrum(blocks, request))
        except SeiscoreError as error:
            faults.append(error)
    if not found:
        nothing = "no samples of those channels in that window; check --select, --since and --until"
        raise faults[0] if faults else SeiscoreError(nothing)
    for fault in faults:
        log.warning("%s", fault)
    return found


def _within_limit(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same blocks, as long as they can be held in memory together."""
    count = 0
    for block in blocks:
        if (count := count + len(block.samples)) > MOST_SAMPLES:
            raise SeiscoreError(
                f"more than {MOST_SAMPLES:,} samples; choose a shorter window or fewer channels"
            )
        yield block


def compute_spectrum(runs: Sequence[Block], request: SpectrumRequest) -> Spectrum:
    """The spectrum of one channel's blocks, which come in time order. Nothing is computed across a gap."""
    runs = _stretches(runs)
    longest = max(runs, key=lambda run: len(run.samples))
    rate_hz, times_s = longest.rate_hz, None
    if request.kind == "amplitude":
        if len(runs) > 1:
            log.warning("%s has gaps; only its longest unbroken stretch is used", longest.channel)
        runs = [longest]
        frequencies_hz, values = spectra.amplitude_spectrum(longest.samples, rate_hz)
    else:
        segment = _segment(longest, request)
        runs = [run for run in runs if len(run.samples) >= segment]
        if request.kind == "spectrogram":
            times_s, frequencies_hz, values = _spectrogram(runs, segment)
        else:
            density = spectra.background_density if request.kind == "noise" else spectra.power_density
            frequencies_hz, values = density([run.samples for run in runs], rate_hz, segment)
    if request.units != "counts":
        gains = _gains(_response(longest, request.inventory), frequencies_hz, request.units)
        usable = gains > 0
        if not usable.any():
            raise SeiscoreError(
                f"{longest.channel}: its response is nil at these frequencies; use --units counts"
            )
        values = values[..., usable] / gains[usable] ** (1 if request.kind == "amplitude" else 2)
        frequencies_hz = frequencies_hz[usable]
    if request.kind == "noise":
        # The taper and the removed trend mark the lowest bins, and the anti-alias filter the highest.
        sound = (frequencies_hz > 2.5 * rate_hz / segment) & (frequencies_hz <= 0.4 * rate_hz)
        if not sound.any():
            raise SeiscoreError(f"{longest.channel}: too few samples for a noise level; use a longer window")
        frequencies_hz, values = spectra.smooth_by_octaves(
            frequencies_hz[sound], values[sound], _NOISE_BANDS_PER_OCTAVE
        )
    window_ns = runs[0].start_ns, runs[-1].end_ns
    return Spectrum(longest.channel, request.kind, request.units, *window_ns, frequencies_hz, values, times_s)


def phase_windows(event: Event, phase: Phase, length_s: float | None = None) -> dict[str, tuple[int, int]]:
    """The window of a phase at each station that has its pick. It opens a tenth of its length early.

    By default a P window ends at the S, and an S window is twice the S-P time, or 1 s if that is longer.
    Where one of the two is not picked, their gap follows from the travel time.
    """
    picks = {(arrival.pick.station, arrival.pick.phase): arrival.pick.time_ns for arrival in event.arrivals}
    windows = {}
    for station, time_ns in ((code, ns) for (code, name), ns in picks.items() if name == phase):
        travel_s = (time_ns - event.time_ns) / SECOND_NS
        apart_s = travel_s * (math.sqrt(3) - 1) / (1 if phase == "P" else math.sqrt(3))
        if (station, "P") in picks and (station, "S") in picks:
            apart_s = (picks[station, "S"] - picks[station, "P"]) / SECOND_NS
        usual_s = (
            30.0 if event.kind == "distant" else apart_s / 0.9 if phase == "P" else max(2 * apart_s, 1.0)
        )
        length_ns = to_ns(length_s or min(usual_s, 60.0))
        windows[station] = time_ns - length_ns // 10, time_ns - length_ns // 10 + length_ns
    return windows


def _stretches(runs: Sequence[Block]) -> list[Block]:
    """Runs joined however long they get, cut at samples that are not numbers, all at the commonest rate."""
    stretches = []
    for first in join((replace(run, flags=Flag.NONE) for run in runs), None):
        samples = first.samples
        stretches += [
            Block(first.channel, first.time_of(low), first.rate_hz, samples[low:high])
            for low, high in true_runs(np.isfinite(samples), FEWEST_SAMPLES)
        ]
    if not stretches:
        raise SeiscoreError(
            f"{runs[0].channel}: fewer than {FEWEST_SAMPLES} samples in a row; use a longer window"
        )
    rate_hz = max(stretches, key=lambda stretch: len(stretch.samples)).rate_hz
    return [stretch for stretch in stretches if math.isclose(stretch.rate_hz, rate_hz, rel_tol=1e-4)]


def _segment(longest: Block, request: SpectrumRequest) -> int:
    count = len(longest.samples)
    if request.segment_s is None:
        wanted = {"spectrogram": 2 * math.sqrt(count), "noise": count / 8}.get(request.kind, count / 4)
        return max(FEWEST_SAMPLES, 1 << min(int(math.log2(wanted)), 17))
    segment = round(request.segment_s * longest.rate_hz)
    if not FEWEST_SAMPLES <= segment <= count:
        shortest_s, longest_s = FEWEST_SAMPLES / longest.rate_hz, count / longest.rate_hz
        raise SeiscoreError(
            f"{longest.channel}: --segment must be from {shortest_s:g} to {longest_s:g} seconds"
        )
    return segment


def _spectrogram(runs: Sequence[Block], segment: int) -> tuple[Floats, Floats, Floats]:
    step = max(segment // 4, sum(len(run.samples) for run in runs) // (8 * _MOST_COLUMNS))
    step = min(step, segment)
    times_s: list[Floats] = []
    rows = []
    for run in runs:
        middles_s, frequencies_hz, powers = spectra.spectrogram(run.samples, run.rate_hz, segment, step)
        middles_s += (run.start_ns - runs[0].start_ns) / SECOND_NS
        if times_s:  # a blank row on either side keeps the picture from bridging the gap
            times_s.append(
                np.array([times_s[-1][-1] + step / run.rate_hz, middles_s[0] - step / run.rate_hz])
            )
            rows.append(np.full((2, powers.shape[1]), np.nan))
        times_s.append(middles_s)
        rows.append(powers)
    return np.concatenate(times_s), frequencies_hz, np.concatenate(rows)


def _response(block: Block, inventory: Inventory | None) -> Response:
    response = inventory.response_for(block) if inventory else None
    if response is None or not response.is_motion:
        raise SeiscoreError(
            f"{block.channel}: the station file has no response to ground motion at "
            f"{format_time(block.start_ns, 0)}; give StationXML or a sensitivity, or use --units counts"
        )
    return response


def _gains(response: Response, frequencies_hz: Floats, units: Motion) -> Floats:
    """Counts per unit of motion; 0 where dividing by it would show only the digitiser's noise."""
    own = next(motion for motion, unit in MOTION_UNITS.items() if unit == response.input_unit)
    strong = np.abs(response.evaluate(frequencies_hz, own)) >= WEAKEST_RESPONSE * abs(response.sensitivity)
    return np.where(strong, np.abs(response.evaluate(frequencies_hz, units)), 0.0)
