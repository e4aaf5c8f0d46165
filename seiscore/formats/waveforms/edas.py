"""The EDAS envelope, which carries every command, and its one-second data frames."""

import logging
import struct
from collections.abc import Iterator
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from seiscore._kernels.codecs.edas import read_frames
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions, FrameDecoder
from seiscore.formats.waveforms.codes import component_names, station_codes, station_of_unit
from seiscore.formats.waveforms.rows import TriaxialEncoder, as_integers
from seiscore.times import SECOND_NS
from seiscore.waveform import Block, Flag

log = logging.getLogger(__name__)

SYNC = b"\xbf\x13\x97\x74"
DATA_COMMAND = 0x55AA
LONGEST_BODY = 6992
HIGHEST_RATE_HZ = (LONGEST_BODY - 6) // 9
_SENT_ORDER = [0, 2, 1]  # Z, E, N


class SignalFlag(IntEnum):
    """Which calibration signal drives the sensor during a data frame."""

    NONE = 0
    PULSE = 1
    SINE = 2
    RANDOM = 3


def pack_frame(sensor: int, command: int, body: bytes) -> bytes:
    """A whole frame. A body of odd length gets a pad byte."""
    if len(body) > LONGEST_BODY:
        raise SeiscoreError(f"an EDAS frame holds {LONGEST_BODY} bytes, not {len(body)}; send less at a time")
    body += bytes(len(body) % 2)
    words = struct.pack("<3H", sensor, command, len(body) + 2) + body
    checksum = -int(np.frombuffer(words, "<u2").sum()) % 65536
    return SYNC + words + checksum.to_bytes(2, "little")


def pack_data(sensor: int, second: int, samples: NDArray[np.int32], signal: int = SignalFlag.NONE) -> bytes:
    """The data frame for one second of Z, N and E. `signal` is a `SignalFlag`."""
    values = np.ascontiguousarray(samples[_SENT_ORDER], "<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    head = struct.pack("<3HIB", sensor, DATA_COMMAND, 8 + len(values) + len(values) % 2, second, signal)
    return pack_frame(sensor, DATA_COMMAND, head[6:] + bytes([-sum(head) % 256]) + values)


def looks_like_edas(head: bytes) -> bool:
    """Whether there is a frame with a right checksum."""
    runs, others, _, _ = read_frames(head, True)
    return bool(runs or others)


class EdasDecoder(FrameDecoder):
    """Decodes data frames. Frames of any other command are passed over."""

    def __init__(self, options: FormatOptions) -> None:
        super().__init__()
        self._options = options
        self._names: dict[tuple[int, int], list[str]] = {}

    def _parse(self, data: bytes, final: bool) -> tuple[list[Block], list[tuple[str, int, int]], int]:
        runs, _, skipped, used = read_frames(data, final)
        blocks = []
        for sensor, second, rate, signal, samples in runs:
            if (sensor, rate) not in self._names:
                self._names[sensor, rate] = component_names(self._station(sensor), self._options, rate)
            flags = Flag.CALIBRATION if signal else Flag.NONE
            for name, row in zip(self._names[sensor, rate], _SENT_ORDER, strict=True):
                blocks.append(Block(name, second * SECOND_NS, float(rate), samples[row], flags))
        return blocks, [("not an EDAS frame with a right checksum", *span) for span in skipped], used

    def _station(self, sensor: int) -> str:
        """Sensor B, the odd number, is its digitiser's station under location 01."""
        if sensor % 2 == 0 or sensor in self._options.units:
            return station_of_unit(sensor, self._options)
        network, code, location = station_codes(station_of_unit(sensor - 1, self._options))
        return f"{network}.{code}.{'02' if location == '01' else '01'}"


class EdasEncoder(TriaxialEncoder):
    """A second in which any sample is marked as calibration is flagged as a pulse."""

    _UNITS = range(2, 65536, 2)

    def __init__(self, options: FormatOptions) -> None:
        super().__init__(options)
        self._calibrated: dict[str, set[int]] = {}
        self._seconds: set[int] = set()
        self._warned = False

    def _prepare(self, block: Block) -> Block:
        if block.rate_hz % 1 or block.rate_hz > HIGHEST_RATE_HZ:
            raise SeiscoreError(
                f"{block.channel} has {block.rate_hz:g} samples/s; "
                f"EDAS needs a whole number up to {HIGHEST_RATE_HZ}"
            )
        if block.start_ns < 0 or block.end_ns > SECOND_NS << 32:
            raise SeiscoreError(
                f"{block.channel}: EDAS holds only the years 1970 to 2105; write mseed instead"
            )
        after_ns = block.start_ns % SECOND_NS
        off_s = abs(after_ns / SECOND_NS - round(after_ns * block.rate_hz / SECOND_NS) / block.rate_hz)
        if off_s > 1e-4 and not self._warned:
            log.warning("EDAS frames start on whole seconds: %s moves by %.4f s", block.channel, off_s)
            self._warned = True
        if block.flags & Flag.CALIBRATION:
            seconds = range(
                block.start_ns // SECOND_NS, block.time_of(len(block.samples) - 1) // SECOND_NS + 1
            )
            self._calibrated.setdefault(block.channel[:-1], set()).update(seconds)
        return as_integers(block, 24, self._options.round_samples)

    def _stretches(self, channels: list[str]) -> Iterator[tuple[int, float, NDArray[np.int32]]]:
        self._seconds = self._calibrated.get(channels[0][:-1], set())
        return self.rows.take(channels, round, on_seconds=True)

    def _frames(
        self, unit: int, start_ns: int, rate_hz: float, samples: NDArray[np.int32]
    ) -> list[tuple[int, bytes]]:
        parts = np.split(samples, samples.shape[1] // round(rate_hz), axis=1)
        frames = []
        for second, part in enumerate(parts, start_ns // SECOND_NS):
            signal = SignalFlag.PULSE if second in self._seconds else SignalFlag.NONE
            frames.append((second * SECOND_NS, pack_data(unit, second, part, signal)))
        return frames
