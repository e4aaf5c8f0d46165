"""The calibration command (0x1007) and its reply (0x2007), to and from bytes."""

import struct
from dataclasses import dataclass

from seiscore.calibrate.signals import (
    MAX_FRAME_LENGTH,
    SEQUENCES,
    HighOrderPulse,
    PseudoRandom,
    Pulse,
    Signal,
    SineStep,
    SteppedSines,
    check_field,
)
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.edas import SYNC, pack_frame
from seiscore.times import SECOND_NS, format_time

COMMAND = 0x1007
REPLY = 0x2007

_PULSE, _RANDOM, _SINE, _HIGH_ORDER = 5, 6, 7, 9
_HEAD = struct.Struct("<4sHHH")
_TIMER = struct.Struct("<HHIH")


@dataclass(frozen=True, slots=True)
class Command:
    """An order to one sensor's coil."""

    sensor: int
    """The digitiser's unit number for sensor A, and one more for sensor B."""
    signal: Signal
    start_ns: int | None = None
    """When the digitiser's timer starts it; None for at once."""
    every_hours: int = 0
    """How often the timer repeats it; 0 for never."""

    def __post_init__(self) -> None:
        check_field("the sensor number", self.sensor, 0, 65535)
        check_field("the interval", self.every_hours, 0, 65535 * _hours_per_tick(self.signal), unit=" hours")
        if self.every_hours % _hours_per_tick(self.signal):
            raise SeiscoreError(f"the timer repeats the {self.signal.name} signal in whole days; give days")
        if self.start_ns is None:
            if self.every_hours:
                raise SeiscoreError("the timer needs a first time to repeat from; give one")
        elif self.start_ns % SECOND_NS or not 0 <= self.start_ns // SECOND_NS < 2**32:
            raise SeiscoreError(
                f"the time {format_time(self.start_ns, 3)} does not fit the digitiser's command; "
                "give a whole second from 1970 to 2105"
            )

    def to_frame(self, code: int = COMMAND) -> bytes:
        """The command, or with `REPLY` the digitiser's answer to it."""
        cal_id, fields = _pack_signal(self.signal)
        ticks = self.every_hours // _hours_per_tick(self.signal)
        timer = _TIMER.pack(cal_id, self.start_ns is not None, (self.start_ns or 0) // SECOND_NS, ticks)
        return pack_frame(self.sensor, code, timer + fields)


def _hours_per_tick(signal: Signal) -> int:
    return 1 if isinstance(signal, Pulse | HighOrderPulse) else 24


def _pack_signal(signal: Signal) -> tuple[int, bytes]:
    if isinstance(signal, Pulse):
        return _PULSE, struct.pack("<hH", signal.amplitude, signal.width_ds)
    if isinstance(signal, PseudoRandom):
        code = SEQUENCES.index(signal.sequence)
        return _RANDOM, struct.pack("<hHBB", signal.amplitude, signal.bit_width_ms, code, signal.repeats)
    if isinstance(signal, SteppedSines):
        steps = (struct.pack("<HhH", step.cycles, step.point, step.attenuation) for step in signal.steps)
        return _SINE, struct.pack("<H", len(signal.steps)) + b"".join(steps)
    count = len(signal.amplitudes)
    return _HIGH_ORDER, struct.pack(f"<HH{count}h", count, signal.slot_width_cs, *signal.amplitudes)


def _unpack_signal(cal_id: int, fields: bytes) -> Signal:
    if cal_id == _PULSE:
        return Pulse(*struct.unpack("<hH", fields))
    if cal_id == _RANDOM:
        amplitude, width_ms, code, repeats = struct.unpack("<hHBB", fields)
        return PseudoRandom(amplitude, width_ms, SEQUENCES[code], repeats)
    count = int.from_bytes(fields[:2], "little")
    if cal_id == _SINE and len(fields) == 2 + 6 * count:
        return SteppedSines(tuple(SineStep(*step) for step in struct.iter_unpack("<HhH", fields[2:])))
    if cal_id == _HIGH_ORDER:
        width_cs, *amplitudes = struct.unpack(f"<H{count}h", fields[2:])
        return HighOrderPulse(tuple(amplitudes), width_cs)
    raise SeiscoreError("not a calibration signal")


class CommandScanner:
    """Picks the commands, or the replies, out of a line's bytes, however those are cut."""

    def __init__(self, code: int) -> None:
        self._code = code
        self._held = b""
        self.damaged = 0
        """Frames of this kind with a wrong checksum or impossible fields."""

    def feed(self, data: bytes) -> list[Command]:
        """The frames that `data` completes."""
        held, commands = self._held + data, []
        at = 0
        while (at := held.find(SYNC, at)) >= 0 and len(held) >= at + _HEAD.size + _TIMER.size + 2:
            _, sensor, code, length = _HEAD.unpack_from(held, at)
            if code != self._code or length > MAX_FRAME_LENGTH:
                at += len(SYNC)
                continue
            body = at + _HEAD.size
            cal_id, count = struct.unpack_from("<H8xH", held, body)
            if cal_id == _HIGH_ORDER and length == 12 + 2 * count:
                length += 4  # as the digitiser's description misprints it
            end = body + length
            if end > len(held) and SYNC not in held[body:]:
                break
            if end <= len(held) and (command := _command(sensor, held[at:end])):
                commands.append(command)
                at = end
            else:
                self.damaged += 1
                at += len(SYNC)
        self._held = held[at:] if at >= 0 else held[1 - len(SYNC) :]
        return commands


def _command(sensor: int, frame: bytes) -> Command | None:
    try:
        if sum(word for (word,) in struct.iter_unpack("<H", frame[len(SYNC) :])) % 65536:
            return None
        cal_id, timed, start_s, ticks = _TIMER.unpack_from(frame, _HEAD.size)
        signal = _unpack_signal(cal_id, frame[_HEAD.size + _TIMER.size : -2])
    except (struct.error, IndexError, SeiscoreError):
        return None
    if not timed:
        return Command(sensor, signal)
    return Command(sensor, signal, start_s * SECOND_NS, ticks * _hours_per_tick(signal))
