"""The blocks of the ASSO recorder: three channels, twenty rows, deltas of one to three bytes."""

import logging
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from seiscore._kernels.codecs.asso import BlockReader, write_blocks
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions, FrameDecoder
from seiscore.formats.waveforms.codes import component_names, station_of_unit
from seiscore.formats.waveforms.rows import TriaxialEncoder, as_integers
from seiscore.times import SECOND_NS, parse_time
from seiscore.waveform import Block

log = logging.getLogger(__name__)

ROWS = 20
USUAL_RATE_HZ = 20.0
_YEARS_NS = (parse_time("2000-01-01"), parse_time("2100-01-01"))
_TELLING_BLOCKS = 8  # this many in a row that do not join up, evenly spaced, show a wrong rate
_TICK_NS = SECOND_NS // 100


def looks_like_asso(head: bytes) -> bool:
    """Whether there are two blocks, or one at the very start."""
    runs, skipped, _ = BlockReader(USUAL_RATE_HZ).read(head, False)
    rows = sum(samples.shape[1] for _, _, samples in runs)
    return rows > ROWS or (rows == ROWS and not skipped)


class AssoDecoder(FrameDecoder):
    """Accepts a block on its structure, since it has no checksum."""

    def __init__(self, options: FormatOptions) -> None:
        super().__init__()
        self._options = options
        self._rate_hz = options.rate_hz or USUAL_RATE_HZ
        self._reader = BlockReader(self._rate_hz)
        self._names: dict[int, list[str]] = {}
        self._lone_ns: dict[int, list[int]] = {}
        self._warned = False

    def _parse(self, data: bytes, final: bool) -> tuple[list[Block], list[tuple[str, int, int]], int]:
        runs, skipped, used = self._reader.read(data, final)
        blocks = []
        for unit, start_ns, samples in runs:
            if unit not in self._names:
                station = station_of_unit(unit, self._options)
                self._names[unit] = component_names(station, self._options, self._rate_hz)
            if samples.shape[1] == ROWS:
                self._check_rate(unit, start_ns)
            else:
                self._lone_ns.pop(unit, None)
            for name, channel in zip(self._names[unit], samples, strict=True):
                blocks.append(Block(name, start_ns, self._rate_hz, channel))
        return blocks, [("not an ASSO block", *span) for span in skipped], used

    def _check_rate(self, unit: int, start_ns: int) -> None:
        starts_ns = self._lone_ns.setdefault(unit, [])
        starts_ns.append(start_ns)
        if len(starts_ns) < _TELLING_BLOCKS or self._warned:
            del starts_ns[:-_TELLING_BLOCKS]
            return
        steps_ns = np.diff(self._lone_ns.pop(unit))
        step_ns = float(steps_ns.mean())
        if (
            np.ptp(steps_ns) <= _TICK_NS < step_ns
            and abs(step_ns - ROWS * SECOND_NS / self._rate_hz) > _TICK_NS
        ):
            rate = f"{ROWS * SECOND_NS / step_ns:.3g}"
            message = (
                f"the ASSO blocks' times show {rate} samples/s, not {self._rate_hz:g}; "
                f"give --rate {rate}, or in TOML set rate = {rate}"
            )
            if self._options.rate_hz is None:
                raise SeiscoreError(message)
            log.warning(message)
            self._warned = True


class AssoEncoder(TriaxialEncoder):
    """With `round_samples`, samples lose their lowest three bits, as in the recorder."""

    _UNITS = range(1, 256)

    def _prepare(self, block: Block) -> Block:
        if block.start_ns < _YEARS_NS[0] or block.end_ns > _YEARS_NS[1]:
            raise SeiscoreError(
                f"{block.channel}: ASSO holds only the years 2000 to 2099; write mseed instead"
            )
        return as_integers(block, 21, self._options.round_samples, shift=3)

    def _stretches(self, channels: list[str]) -> Iterator[tuple[int, float, NDArray[np.int32]]]:
        return self.rows.take(channels, lambda _rate_hz: ROWS)

    def _frames(
        self, unit: int, start_ns: int, rate_hz: float, samples: NDArray[np.int32]
    ) -> list[tuple[int, bytes]]:
        return write_blocks(samples, unit, start_ns, rate_hz)
