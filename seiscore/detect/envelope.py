"""How strongly the ground shakes at a station, coarsely, over a few minutes."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from seiscore.detect.bands import time_scale
from seiscore.detect.channels import Channel
from seiscore.detect.settings import DetectSettings
from seiscore.dsp.iir import butterworth, filter_samples
from seiscore.event import Pick
from seiscore.times import SECOND_NS
from seiscore.waveform import Block

_CELLS_PER_SECOND = 10
_SMOOTHING_CELLS = 5
_LOW_HZ = 2.0


class Envelope:
    """The root mean square above the microseism, on the sensor that has the clearest of some picks."""

    def __init__(
        self,
        blocks: list[Block],
        picks: list[Pick],
        settings: DetectSettings,
        channels: Mapping[str, Channel],
    ) -> None:
        sensor = channels[max(picks, key=lambda pick: pick.snr or 0).channel].sensor
        blocks = [block for block in blocks if channels[block.channel].sensor is sensor] or blocks
        scale = time_scale(blocks[0].rate_hz, settings)
        self.second_ns = round(scale * SECOND_NS)
        """A second at the sensor's time scale."""
        self._cell_ns = self.second_ns // _CELLS_PER_SECOND
        self._start_ns = min(block.start_ns for block in blocks)
        self.end_ns = max(block.end_ns for block in blocks)
        count = (self.end_ns - self._start_ns) // self._cell_ns + _SMOOTHING_CELLS
        energy = np.zeros((2, count))
        for block in blocks:
            samples = filter_samples(
                butterworth(block.rate_hz, min(_LOW_HZ / scale, block.rate_hz / 4), order=4), block.samples
            )
            offsets_ns = (
                block.start_ns - self._start_ns + np.arange(len(samples)) * (SECOND_NS / block.rate_hz)
            )
            cells = (offsets_ns / self._cell_ns).astype(np.intp)
            mean = np.bincount(cells, samples**2, count) / np.bincount(cells, minlength=count).clip(1)
            energy[int(channels[block.channel].description.orientation == "horizontal")] += mean
        self._energy = energy.sum(axis=0) + 1e-14 * energy.max()
        self._horizontal_energy = energy[1] + 1e-14 * energy.max() if energy[1].any() else self._energy
        self._level, self._horizontal_level = _smooth(self._energy), _smooth(self._horizontal_energy)

    def at(self, time_ns: int) -> float:
        """The level around a time."""
        return float(self._level[self._cell(time_ns)])

    def before(self, time_ns: int) -> float:
        """The usual level in the three seconds before a time."""
        return float(np.median(self._energy[self._cells(time_ns - 3 * self.second_ns, time_ns)]) ** 0.5)

    def quiet(self, time_ns: int) -> float:
        """The level of the quieter moments in the minute before a time."""
        return float(np.quantile(self._level[self._cells(time_ns - 60 * self.second_ns, time_ns)], 0.2))

    def after(self, time_ns: int) -> float:
        """The highest horizontal level in the second and a half after a time."""
        cells = self._cells(time_ns + self.second_ns // 4, time_ns + 3 * self.second_ns // 2)
        return float(self._horizontal_level[cells].max())

    def lull(self, start_ns: int, end_ns: int) -> float:
        """The level that nine tenths of a window are above."""
        return float(np.quantile(self._level[self._cells(start_ns + self.second_ns // 4, end_ns)], 0.1))

    def peak_ns(self, start_ns: int, end_ns: int, horizontal: bool = False) -> int:
        """When the level is highest in a window, less the last half second, where the next onset shows."""
        cells = self._cells(start_ns + self.second_ns // 4, end_ns - self.second_ns // 2)
        level = self._horizontal_level if horizontal else self._level
        return self._start_ns + (int(cells.start) + int(level[cells].argmax())) * self._cell_ns

    def seconds_above(self, start_ns: int, level: float) -> float:
        """How many of the next 30 seconds, at the sensor's time scale, are above a level."""
        cells = self._cells(start_ns, start_ns + 30 * self.second_ns)
        return int((self._level[cells] > level).sum()) / _CELLS_PER_SECOND

    def _cell(self, time_ns: int) -> int:
        return min(max((time_ns - self._start_ns) // self._cell_ns, 0), len(self._level) - 1)

    def _cells(self, start_ns: int, end_ns: int) -> slice:
        first = self._cell(start_ns)
        return slice(first, max(self._cell(end_ns), first + 1))


def _smooth(energy: NDArray[np.float64]) -> NDArray[np.float64]:
    mean = np.convolve(energy, np.full(_SMOOTHING_CELLS, 1 / _SMOOTHING_CELLS), "same")
    return np.asarray(np.sqrt(mean), np.float64)
