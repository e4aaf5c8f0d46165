"""The four calibration signals of the RSDA-1 digitiser, as its 12-bit DAC puts them out.

Fields are in the units of the command frame, so a signal that exists can be sent.
"""

import logging
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.codes import channel_name
from seiscore.times import SECOND_NS, to_ns
from seiscore.waveform import Block

log = logging.getLogger(__name__)

SignalName = Literal["pulse", "sine", "random", "high-order"]

FULL_SCALE = 32767
"""The largest AMP, which is 5 mA."""
DRIVE_PER_COUNT = {"current": 5e-3 / FULL_SCALE, "voltage": 5.0 / FULL_SCALE}
"""Amperes or volts. The full scale of 5 V is assumed."""
SEQUENCES = (1047, 2046, 2047)
"""The pseudo-random sequences by their published names, in the order of their codes."""
MAX_SAMPLES = 2**24
"""The most samples or DAC steps of one calibration: 46 hours at 100 samples/s."""
MAX_FRAME_LENGTH = 6994

_U16 = 65535
_SINE_STEPS = 256


def check_field(what: str, value: int, low: int, high: int, per_unit: int = 1, unit: str = "") -> None:
    """Refuse a value that does not fit its field, which counts in 1 / `per_unit` of the user's unit."""
    if not low <= value <= high:
        raise SeiscoreError(
            f"{what} {value / per_unit:.10g}{unit} does not fit the digitiser's command; "
            f"give {low / per_unit:.10g} to {high / per_unit:.10g}{unit}"
        )


def sine_table() -> NDArray[np.int64]:
    """One cycle in 256 steps: a quarter wave forward, backward, then both negated."""
    quarter = np.floor(32768 * np.sin(np.arange(64) * np.pi / 128)).astype(np.int64)
    half = np.concatenate([quarter, quarter[::-1]])
    return np.concatenate([half, -half])


def sequence_bits(name: int) -> NDArray[np.int64]:
    """One period of a pseudo-random sequence."""
    if name == 2046:
        return np.tile(sequence_bits(1047), 2) ^ (np.arange(1, 2047) & 1)
    tap, length = (3, 10) if name == 1047 else (2, 11)
    bits = [0] * (length - 1) + [1]
    while len(bits) < 2**length - 1:
        bits.append(bits[-tap] ^ bits[-length])
    return np.array(bits, dtype=np.int64)


@dataclass(frozen=True, slots=True, eq=False)
class Staircase:
    """What the DAC puts out, in AMP units: `levels[i]` from `edges_s[i]` to `edges_s[i + 1]`, else zero."""

    edges_s: NDArray[np.float64]
    levels: NDArray[np.int64]

    def held(self, rate_hz: float, pad_s: float = 0.0) -> NDArray[np.int32]:
        """The level at each sample's instant, with `pad_s` of rest before and after."""
        # The nudge keeps rounding from putting a sample that falls on an edge before it.
        times_s = self._sample_times_s(rate_hz, round(pad_s * rate_hz)) + 1e-6 / rate_hz
        levels = np.concatenate([[0], self.levels, [0]]).astype(np.int32)
        return levels[np.searchsorted(self.edges_s, times_s, side="right")]

    def averaged(self, rate_hz: float, start_ns: int = 0) -> Block:
        """The mean level around each sample's instant, which keeps edges that fall between samples."""
        rest = 4
        bounds_s = self._sample_times_s(rate_hz, rest + 1) + 0.5 / rate_hz
        area = np.concatenate([[0.0], np.cumsum(self.levels * np.diff(self.edges_s))])
        means = np.diff(np.interp(bounds_s, self.edges_s, area)) * rate_hz
        return Block("", start_ns - to_ns(rest / rate_hz), rate_hz, means)

    def _sample_times_s(self, rate_hz: float, pad: int) -> NDArray[np.float64]:
        count = int(np.ceil(self.edges_s[-1] * rate_hz - 1e-6))
        if count + 2 * pad > MAX_SAMPLES:
            raise SeiscoreError(
                f"the signal takes {count + 2 * pad} samples at {rate_hz:g} samples/s and the limit is "
                f"{MAX_SAMPLES}; use a lower rate or a shorter signal"
            )
        return np.arange(-pad, count + pad) / rate_hz


def _through_dac(values: NDArray[np.int64]) -> NDArray[np.int64]:
    """The DAC takes the top 12 of 16 bits."""
    return values >> 4 << 4


def _even_steps(values: NDArray[np.int64], step_s: float) -> Staircase:
    return Staircase(np.arange(len(values) + 1, dtype=np.float64) * step_s, _through_dac(values))


def _check_amplitude(amplitude: int) -> None:
    check_field("the amplitude", amplitude, -FULL_SCALE - 1, FULL_SCALE)


@dataclass(frozen=True, slots=True)
class Pulse:
    """One rectangular pulse."""

    name: ClassVar[SignalName] = "pulse"
    amplitude: int
    width_ds: int
    """In tenths of a second."""

    def __post_init__(self) -> None:
        _check_amplitude(self.amplitude)
        check_field("the pulse width", self.width_ds, 1, _U16, 10, " s")

    @property
    def duration_s(self) -> float:
        """How long the coil is driven."""
        return self.width_ds / 10

    def staircase(self) -> Staircase:
        """The DAC's output."""
        return _even_steps(np.array([self.amplitude]), self.duration_s)


@dataclass(frozen=True, slots=True)
class PseudoRandom:
    """A binary sequence: a one is `amplitude` and a zero its negative."""

    name: ClassVar[SignalName] = "random"
    amplitude: int
    bit_width_ms: int
    sequence: int = 1047
    repeats: int = 1

    def __post_init__(self) -> None:
        check_field("the amplitude", self.amplitude, -FULL_SCALE, FULL_SCALE)
        check_field("the bit width", self.bit_width_ms, 1, _U16, 1000, " s")
        check_field("the number of repeats", self.repeats, 1, 255)
        if self.sequence not in SEQUENCES:
            raise SeiscoreError(f"there is no sequence {self.sequence}; use 1047, 2046 or 2047")

    @property
    def duration_s(self) -> float:
        """How long the coil is driven."""
        return len(sequence_bits(self.sequence)) * self.repeats * self.bit_width_ms / 1000

    def staircase(self) -> Staircase:
        """The DAC's output."""
        bits = np.tile(sequence_bits(self.sequence), self.repeats)
        return _even_steps((2 * bits - 1) * self.amplitude, self.bit_width_ms / 1000)


@dataclass(frozen=True, slots=True)
class SineStep:
    """Whole cycles at one frequency."""

    cycles: int
    point: int
    """If negative, the period in tenths of a second; if positive, the frequency in tenths of a hertz."""
    attenuation: int = 1
    """The amplitude is full scale divided by this."""

    def __post_init__(self) -> None:
        check_field("the number of cycles", self.cycles, 1, _U16)
        check_field("the attenuation", self.attenuation, 1, _U16)
        if self.point < 0:
            check_field("the sine's period", -self.point, 1, 32768, 10, " s")
        else:
            check_field("the sine's frequency", self.point, 1, 32767, 10, " Hz")

    @property
    def frequency_hz(self) -> float:
        """The frequency."""
        return self.point / 10 if self.point > 0 else -10 / self.point


@dataclass(frozen=True, slots=True)
class SteppedSines:
    """Sines of several frequencies, one straight after the other."""

    name: ClassVar[SignalName] = "sine"
    steps: tuple[SineStep, ...]

    def __post_init__(self) -> None:
        check_field("the number of sines", len(self.steps), 1, (MAX_FRAME_LENGTH - 14) // 6)

    @property
    def duration_s(self) -> float:
        """How long the coil is driven."""
        return sum(step.cycles / step.frequency_hz for step in self.steps)

    def staircase(self) -> Staircase:
        """The DAC's output."""
        cycles = sum(step.cycles for step in self.steps)
        if cycles * _SINE_STEPS > MAX_SAMPLES:
            limit = MAX_SAMPLES // _SINE_STEPS
            raise SeiscoreError(f"the sines have {cycles} cycles and the limit is {limit}; use fewer")
        edges_s, levels = [np.zeros(1)], []
        for step in self.steps:
            counts = np.arange(1, step.cycles * _SINE_STEPS + 1)
            edges_s.append(edges_s[-1][-1] + counts / (_SINE_STEPS * step.frequency_hz))
            levels.append(np.tile(_through_dac(sine_table() // step.attenuation), step.cycles))
        return Staircase(np.concatenate(edges_s), np.concatenate(levels))


@dataclass(frozen=True, slots=True)
class HighOrderPulse:
    """Slots of equal width, each with its own amplitude."""

    name: ClassVar[SignalName] = "high-order"
    amplitudes: tuple[int, ...]
    slot_width_cs: int
    """In hundredths of a second."""

    def __post_init__(self) -> None:
        check_field("the number of amplitudes", len(self.amplitudes), 1, (MAX_FRAME_LENGTH - 16) // 2)
        check_field("the slot width", self.slot_width_cs, 1, _U16, 100, " s")
        for amplitude in self.amplitudes:
            _check_amplitude(amplitude)

    @property
    def duration_s(self) -> float:
        """How long the coil is driven."""
        return len(self.amplitudes) * self.slot_width_cs / 100

    def staircase(self) -> Staircase:
        """The DAC's output."""
        return _even_steps(np.array(self.amplitudes), self.slot_width_cs / 100)


Signal = Pulse | PseudoRandom | SteppedSines | HighOrderPulse


def dac_output(signal: Signal, rate_hz: float, start_ns: int, pad_s: float) -> Block:
    """A signal that starts at a time, sampled as a calibration input, with rest before and after."""
    stairs = signal.staircase()
    if isinstance(signal, SteppedSines):
        too_fast = max(step.frequency_hz for step in signal.steps) >= rate_hz / 2
    else:
        too_fast = stairs.edges_s[1] * rate_hz < 1 - 1e-9
    if too_fast:
        log.warning("the signal changes faster than %g samples/s can show; give a higher --rate", rate_hz)
    first_ns = start_ns - round(round(pad_s * rate_hz) * SECOND_NS / rate_hz)
    channel = channel_name("XX.CAL", "0", rate_hz)[:-2] + "C0"
    return Block(channel, first_ns, rate_hz, stairs.held(rate_hz, pad_s))
