"""Records a sensor's answer on the line that the command went down, for use without a hub."""

import time
from collections.abc import Callable, Sequence
from typing import BinaryIO

from seiscore.calibrate.frames import Command
from seiscore.calibrate.plan import settling_s
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.edas import SYNC
from seiscore.formats.waveforms.registry import make_decoder, make_encoder
from seiscore.sources.commanding import sensor_number
from seiscore.sources.lines.base import Line
from seiscore.times import to_ns
from seiscore.waveform import Block

_SILENCE_S = 30.0


class TappedLine(Line):
    """A line that keeps what is read from it, so that waiting for a reply loses no data."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self.heard = bytearray()

    def read(self, timeout_s: float) -> bytes:
        data = self._line.read(timeout_s)
        self.heard += data
        return data

    def write(self, data: bytes) -> None:
        self._line.write(data)


def wait_for_digitiser(line: TappedLine, timeout_s: float) -> None:
    """Wait for a frame: a listening port has nobody to send to before that."""
    deadline = time.monotonic() + timeout_s
    while SYNC not in line.heard:
        if (left_s := deadline - time.monotonic()) <= 0:
            raise SeiscoreError(
                f"no digitiser was heard in {timeout_s:g} s; check the line and the baud rate"
            )
        line.read(left_s)


def record_calibration(
    line: TappedLine,
    commands: Sequence[Command],
    period_s: float,
    file: BinaryIO,
    show: Callable[[float], None],
) -> None:
    """Write the driven sensors as miniSEED, until they have settled after commands just confirmed."""
    numbers = {command.sensor for command in commands}
    decoder, encoder = make_decoder("edas", FormatOptions()), make_encoder("mseed", FormatOptions())

    def take() -> list[Block]:
        decoded = decoder.feed(bytes(line.heard))
        line.heard.clear()
        blocks = [
            one for one in decoded if isinstance(one, Block) and sensor_number(one.channel, {}) in numbers
        ]
        file.write(encoder.encode(blocks))
        return blocks

    length_ns = to_ns(commands[0].signal.duration_s + settling_s(period_s))
    first_ns, done_ns, heard = None, 0, time.monotonic()
    try:
        take()
        while done_ns < length_ns:
            line.read(1.0)
            if blocks := take():
                first_ns = blocks[0].start_ns if first_ns is None else first_ns
                done_ns, heard = blocks[-1].end_ns - first_ns, time.monotonic()
                show(done_ns / length_ns)
            elif time.monotonic() - heard > _SILENCE_S:
                raise SeiscoreError("the data stopped before the calibration was over; check the line")
    finally:
        file.write(encoder.finish())
