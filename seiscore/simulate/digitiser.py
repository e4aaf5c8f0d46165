"""An RSDA-1 digitiser with two sensors: it streams data frames and obeys calibration commands."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import count
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from seiscore.calibrate.frames import COMMAND, REPLY, Command, CommandScanner
from seiscore.calibrate.result import poles_of
from seiscore.calibrate.signals import Staircase
from seiscore.dsp.fir import blackman
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.edas import HIGHEST_RATE_HZ, pack_data
from seiscore.times import HOUR_NS, SECOND_NS

log = logging.getLogger(__name__)

_LARGEST = 2**23 - 1
_OVERSAMPLING = 8
LOWEST_RATE_HZ = 20
"""At this rate the anti-alias filter reaches a whole second ahead."""


class _Driving(IntEnum):
    """What a data frame's flag says of the coil. A high-order pulse counts as a pulse."""

    NOTHING = 0
    PULSE = 1
    SINE = 2
    RANDOM = 3


@dataclass(frozen=True, slots=True)
class SimulatedSensor:
    """A three-component velocity sensor whose components are alike."""

    free_period_s: float = 1.0
    damping: float = 0.7
    gain: float | None = None
    """As `calibrate analyse` reports it: 0 is a dead coil. Unless set, one that does not clip."""

    def __post_init__(self) -> None:
        if not (0.05 <= self.free_period_s <= 1000 and 0.01 <= self.damping <= 2):
            raise SeiscoreError(
                "a simulated sensor has a period of 0.05 to 1000 s and a damping of 0.01 to 2"
            )
        if not math.isfinite(self.gain or 0):
            raise SeiscoreError("the gain must be a number")


class _Pendulum:
    """The exact answer to a stepped drive, as the sum of two decaying modes."""

    def __init__(self, sensor: SimulatedSensor) -> None:
        # Critical damping has a double pole, which two modes cannot express.
        damping = sensor.damping if abs(sensor.damping - 1) > 1e-6 else 1 + 1e-6
        self._poles = np.array(poles_of(sensor.free_period_s, damping))[:, np.newaxis]
        gain = 400 / sensor.free_period_s if sensor.gain is None else sensor.gain
        self._residue = gain / (self._poles[0] - self._poles[1])
        self._modes = np.zeros((2, 1), dtype=np.complex128)

    def second(
        self, edges_s: NDArray[np.float64], jumps: NDArray[np.int64], rate_hz: int
    ) -> NDArray[np.float64]:
        """One second of output, in which the drive jumps at `edges_s`."""
        times_s = np.arange(rate_hz + 1) / rate_hz
        sums = np.cumsum(np.hstack([self._modes, jumps * np.exp(-self._poles * edges_s)]), axis=1)
        modes = sums[:, np.searchsorted(edges_s, times_s, side="right")] * np.exp(self._poles * times_s)
        self._modes = modes[:, -1:]
        output: NDArray[np.float64] = (self._residue * (modes[0] - modes[1])).real[:-1]
        return output


class _Port:
    """One sensor, its coil and its timers."""

    def __init__(self, sensor: SimulatedSensor, rate_hz: int) -> None:
        self.pendulum = _Pendulum(sensor)
        self._fine_hz = rate_hz * _OVERSAMPLING
        self._taps = blackman(_OVERSAMPLING)
        self._fine = np.zeros(2 * self._fine_hz)
        self._flag = _Driving.NOTHING
        self.waiting: dict[str, Command] = {}
        self._running: tuple[Staircase, int, _Driving] | None = None
        self._level = 0

    def second(self, time_ns: int) -> tuple[NDArray[np.float64], _Driving]:
        """A second's output and its flag. The sensor is a second ahead, for the anti-alias filter."""
        ahead, flag_ahead = self._drive(time_ns + SECOND_NS)
        fine, half = np.concatenate([self._fine, ahead]), len(self._taps) // 2
        output = np.convolve(fine[self._fine_hz - half : 2 * self._fine_hz + half], self._taps, "valid")
        flag, self._flag, self._fine = self._flag, flag_ahead, fine[self._fine_hz :]
        return output[::_OVERSAMPLING], flag

    def _drive(self, time_ns: int) -> tuple[NDArray[np.float64], _Driving]:
        self._start_what_is_due(time_ns)
        edges_s, levels, flag = np.zeros(0), np.zeros(0, dtype=np.int64), _Driving.NOTHING
        if self._running:
            stairs, start_ns, flag = self._running
            since_s = (time_ns - start_ns) // SECOND_NS
            first, end = np.searchsorted(stairs.edges_s, [since_s, since_s + 1])
            edges_s = stairs.edges_s[first:end] - since_s
            levels = np.append(stairs.levels[first:end], 0)[: end - first]
            if end == len(stairs.edges_s):
                self._running = None
        jumps = np.diff(levels, prepend=self._level)
        self._level += int(jumps.sum())
        return self.pendulum.second(edges_s, jumps, self._fine_hz), flag

    def _start_what_is_due(self, time_ns: int) -> None:
        for key, command in list(self.waiting.items()):
            if (command.start_ns or 0) <= time_ns:
                del self.waiting[key]
                if command.start_ns is not None and (every_ns := command.every_hours * HOUR_NS):
                    next_ns = time_ns + every_ns - (time_ns - command.start_ns) % every_ns
                    self.waiting[key] = replace(command, start_ns=next_ns)
                flag = {"sine": _Driving.SINE, "random": _Driving.RANDOM}.get(command.signal.name)
                self._running = command.signal.staircase(), time_ns, flag or _Driving.PULSE


class Digitiser:
    """Bytes in, bytes out. Sensor A has the even unit number, and sensor B the next."""

    def __init__(
        self, unit: int, sensors: tuple[SimulatedSensor, ...], rate_hz: int = 100, noise_counts: float = 100.0
    ) -> None:
        if unit % 2 or not 0 <= unit < 65535:
            raise SeiscoreError(f"unit {unit} is not a digitiser's number; give an even one from 0 to 65534")
        if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
            raise SeiscoreError(
                f"the simulated digitiser takes {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} samples/s"
            )
        self._ports = {unit + index: _Port(sensor, rate_hz) for index, sensor in enumerate(sensors)}
        self._rate_hz, self._noise_counts = rate_hz, noise_counts
        self._commands = CommandScanner(COMMAND)
        self._random = np.random.default_rng(unit)

    def receive(self, data: bytes) -> bytes:
        """Take bytes from the line, and return the replies to the commands for this digitiser."""
        replies = []
        for command in self._commands.feed(data):
            if port := self._ports.get(command.sensor):
                port.waiting["" if command.start_ns is None else command.signal.name] = command
                replies.append(command.to_frame(REPLY))
        return b"".join(replies)

    def replace_sensor(self, number: int, sensor: SimulatedSensor) -> None:
        """Change a sensor, as age or damage would."""
        self._ports[number].pendulum = _Pendulum(sensor)

    def second(self, time_ns: int) -> bytes:
        """The data frames of the second that starts at `time_ns`. Call it for each second in turn."""
        frames = []
        for number, port in self._ports.items():
            output, flag = port.second(time_ns)
            noise = self._noise_counts * self._random.standard_normal((3, self._rate_hz))
            counts = np.rint(output + noise).clip(-_LARGEST - 1, _LARGEST).astype(np.int32)
            frames.append(pack_data(number, time_ns // SECOND_NS, counts, flag))
        return b"".join(frames)


class _Line(Protocol):
    def read(self, timeout_s: float) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def peers(self) -> object: ...


def play(digitisers: Sequence[Digitiser], line: _Line, speed: float = 1.0) -> None:
    """Send frames from now on and answer commands, until stopped. A `speed` of 1 is real time."""
    first_ns, began = time.time_ns() // SECOND_NS * SECOND_NS, time.monotonic()
    for second in count():
        while True:
            left_s = began + (second + 1) / speed - time.monotonic()
            data = line.read(max(left_s, 0.0))
            if replies := b"".join(digitiser.receive(data) for digitiser in digitisers):
                log.info("calibration command accepted")
                _write(line, replies)
            if left_s <= 0:
                break
        _write(line, b"".join(digitiser.second(first_ns + second * SECOND_NS) for digitiser in digitisers))


def _write(line: _Line, data: bytes) -> None:
    try:
        if line.peers():
            line.write(data)
    except OSError as error:
        log.debug("nobody took a frame: %s", error)
