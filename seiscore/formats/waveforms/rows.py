"""Lining channels up as rows of integers, for the formats that send several channels together."""

import logging
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seiscore.codes import orientation_of, sensor_of, station_of
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.codes import unit_in_code
from seiscore.times import HOUR_NS, SECOND_NS, format_time
from seiscore.waveform import Block

log = logging.getLogger(__name__)

_LONGEST_FRAME = 1000  # rows


def as_integers(block: Block, bits: int, rounding: bool, shift: int = 0) -> Block:
    """A block whose samples fit `bits`. `rounding` drops the lowest `shift` bits and clips the rest."""
    samples: NDArray[Any] = block.samples
    limit = 1 << (bits - 1)
    if rounding:
        samples = np.floor(samples.astype(np.float64) / (1 << shift) + 0.5).clip(-limit, limit - 1)
    wrong = (samples < -limit) | (samples >= limit)
    if samples.dtype.kind == "f":
        wrong |= samples != np.rint(samples)
    if wrong.any():
        index = int(wrong.argmax())
        remedy = "write mseed instead" if np.isnan(samples[index]) else "give --round, or write mseed"
        raise SeiscoreError(
            f"{block.channel} at {format_time(block.time_of(index), 3)}: "
            f"{samples[index]} is not an integer of {bits} bits; {remedy}"
        )
    return replace(block, samples=samples.astype(np.int32, copy=False))


class Rows:
    """Holds each channel's samples until the other channels have theirs for the same times."""

    def __init__(self) -> None:
        self._waiting: defaultdict[str, deque[Block]] = defaultdict(deque)
        self._dropped: Counter[str] = Counter()

    @property
    def left_out(self) -> Counter[str]:
        """Each channel's samples that have gone into no row."""
        waiting = {name: sum(len(block.samples) for block in queue) for name, queue in self._waiting.items()}
        return self._dropped + Counter(waiting)

    def add(self, block: Block) -> None:
        """Queue a block behind those of its channel."""
        queue = self._waiting[block.channel]
        if queue and block.continues(queue[-1]):
            earlier = queue.pop().samples
            samples = np.concatenate([earlier, block.samples])
            block = Block(block.channel, block.time_of(-len(earlier)), block.rate_hz, samples)
        queue.append(block)

    def take(
        self, channels: Sequence[str], step_for: Callable[[float], int], on_seconds: bool = False
    ) -> Iterator[tuple[int, float, NDArray[np.int32]]]:
        """What all channels cover, in frames of `step_for(rate)` rows: start, rate, samples by channel."""
        queues = [self._waiting[channel] for channel in channels]
        while all(queues):
            rate_hz = queues[0][0].rate_hz
            if any(queue[0].rate_hz != rate_hz for queue in queues):
                raise SeiscoreError(
                    f"{channels[0]} and its fellow channels differ in rate; choose with --select"
                )
            step = step_for(rate_hz)
            half_ns = round(SECOND_NS / 2 / rate_hz)
            start_ns = max(queue[0].start_ns for queue in queues)
            if on_seconds:
                start_ns = -((half_ns - 1 - start_ns) // SECOND_NS) * SECOND_NS
            for channel, queue in zip(channels, queues, strict=True):
                self._dropped[channel] += len(_pop(queue, queue[0].index_at(start_ns - half_ns + 2)))
            if not all(queue and queue[0].start_ns <= start_ns + half_ns + 2 for queue in queues):
                continue
            shortest = min(queues, key=lambda queue: (len(queue[0].samples), -len(queue)))
            if rows := len(shortest[0].samples) // step * step:
                yield start_ns, rate_hz, np.stack([_pop(queue, rows) for queue in queues])
            elif len(shortest) > 1:
                stub = shortest.popleft()
                self._dropped[stub.channel] += len(stub.samples)
            else:
                break
        # What has waited an hour for a silent channel waits in vain.
        for channel, queue in zip(channels, queues, strict=True):
            while queue and (
                stale := queue[0].index_at(
                    queue[-1].time_of(len(queue[-1].samples) - _LONGEST_FRAME) - HOUR_NS
                )
            ):
                self._dropped[channel] += len(_pop(queue, stale))


def _pop(queue: deque[Block], rows: int) -> NDArray[np.int32]:
    head = queue.popleft()
    if rows < len(head.samples):
        queue.appendleft(Block(head.channel, head.time_of(rows), head.rate_hz, head.samples[rows:]))
    return head.samples[:rows]


class TriaxialEncoder:
    """What the ASSO and EDAS writers share: each sensor is a numbered unit with channels Z, N and E."""

    _UNITS: range
    """The numbers that are handed out to stations that have none."""

    def __init__(self, options: FormatOptions) -> None:
        self._options = options
        self.rows = Rows()
        self._sensors: dict[str, dict[int, str]] = {}
        self._units: dict[str, int] = {}

    def encode(self, blocks: Iterable[Block]) -> bytes:
        """Return the frames that `blocks` complete, in time order."""
        touched = set()
        for block in blocks:
            if len(block.samples):
                self._place(block.channel)
                self.rows.add(self._prepare(block))
                touched.add(sensor_of(block.channel))
        frames: list[tuple[int, bytes]] = []
        for sensor in sorted(touched):
            columns = self._sensors[sensor]
            if sensor not in self._units:
                self._units[sensor] = self._number(sensor)
                if len(columns) < 3:
                    log.warning("%s? lacks a component, which is written as zeros", sensor)
            for start_ns, rate_hz, present in self._stretches(list(columns.values())):
                samples = np.zeros((3, present.shape[1]), np.int32)
                samples[list(columns)] = present
                frames += self._frames(self._units[sensor], start_ns, rate_hz, samples)
        return b"".join(frame for _, frame in sorted(frames, key=lambda pair: pair[0]))

    def finish(self) -> bytes:
        """Nothing: samples that fill no frame cannot be written. `rows.left_out` counts them."""
        return b""

    def _place(self, channel: str) -> None:
        column = 0 if orientation_of(channel) != "horizontal" else 1 if channel[-1] in "N1RY" else 2
        other = self._sensors.setdefault(sensor_of(channel), {}).setdefault(column, channel)
        if other != channel:
            raise SeiscoreError(f"{channel} and {other} are the same component; choose one with --select")

    def _number(self, sensor: str) -> int:
        station, taken = station_of(sensor), set(self._units.values())
        own = [unit for unit, name in self._options.units.items() if name == station]
        if (made := unit_in_code(station)) is not None:
            own.append(made)
        if own and self._UNITS.step == 2 and own[0] + 1 not in self._options.units:
            own.append(own[0] + 1)  # the station's sensor B
        unit = next((unit for unit in own if unit not in taken), None)
        if unit is None:
            spare = count(self._UNITS.start, self._UNITS.step)
            unit = next(unit for unit in spare if unit not in taken and unit not in self._options.units)
            log.info("%s? is written as unit %d", sensor, unit)
        if not 0 <= unit < self._UNITS.stop:
            raise SeiscoreError(
                f"{station} would be unit {unit}; this format stops at {self._UNITS.stop - 1}"
            )
        return unit

    def _prepare(self, block: Block) -> Block:
        """The block with samples that the format can hold."""
        raise NotImplementedError

    def _stretches(self, channels: list[str]) -> Iterator[tuple[int, float, NDArray[np.int32]]]:
        """The rows that fill whole frames."""
        raise NotImplementedError

    def _frames(
        self, unit: int, start_ns: int, rate_hz: float, samples: NDArray[np.int32]
    ) -> list[tuple[int, bytes]]:
        """Each frame with its time."""
        raise NotImplementedError
