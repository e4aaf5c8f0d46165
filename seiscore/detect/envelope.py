"""Minutes of a sensor's shaking, band by band, and the chances that a P or an S begins in each moment."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seiscore._kernels.detect.neural import NeuralNetwork
from seiscore.detect.weights import Layer

CELL_ROWS = 4
"""Rows of a view in a cell of the envelopes."""
STEP_CELLS = 2
"""Cells in a step of the chances."""
CHANNELS = 21
WHOLE_CELLS = 128
"""The network's coarsest stride. Its input is padded to a multiple of this."""

_QUIET_SHARE = 0.15
_SHIFTS = (0, 42, 84, 118)  # in cells. Its strides make the network uneven, so it is asked at several.

Floats = NDArray[np.float32]


@dataclass(frozen=True, slots=True)
class Envelopes:
    """What the record's network is shown: ratios only, so that the units of the samples do not matter."""

    cells: Floats
    """A row a cell: each band's energy over its quiet level, for the vertical and for the horizontals; the
    horizontals' over the vertical's; how unlike the two horizontals rise; all as logarithms; and a 1, which
    tells the cell from padding."""
    rise: Floats
    """The amplitude of each cell over the quiet level, in the band and direction where that is most."""

    @staticmethod
    def of(levels: Floats) -> "Envelopes":
        """From `Picker.band_levels`."""
        is_on = levels[0] > 0
        power = (levels / levels.max()) ** 2 + np.float32(1e-30)
        horizontal = power[:, 1:].sum(axis=1) / is_on[1:].sum(axis=0).clip(1)
        energy = np.hstack([power[:, 0], horizontal])
        used = np.r_[is_on[0], is_on[1]]
        quiet = _quiet(energy)
        logs = np.log(energy / quiet + np.float32(0.25)) * used
        vertical, across = np.hsplit(logs + np.log(quiet), 2)
        ratios = (across - vertical).clip(-6, 6) * (is_on[0] & is_on[1])
        each = np.log(power[:, 1:] / _quiet(power[:, 1:]) + np.float32(0.5))
        unlike = np.abs(each[:, 0] - each[:, 1]) * is_on[2]
        cells = np.hstack([logs, ratios, unlike, np.ones((len(logs), 1))], dtype=np.float32)
        return Envelopes(cells, np.exp(logs.max(axis=1) / 2))

    def chances(self, layers: list[Layer]) -> Floats:
        """For each step: the chances that a P begins in it, that an S does, and that it lies between them."""
        count = len(self.cells)
        length = -(-(count + max(_SHIFTS)) // WHOLE_CELLS) * WHOLE_CELLS
        network, total = NeuralNetwork(layers, {"envelopes": (length, CHANNELS)}), np.float32(0)
        for shift in _SHIFTS:
            padded = np.pad(self.cells, ((shift, length - count - shift), (0, 0)))
            steps = network.run({"envelopes": padded}, "onsets")
            log_odds = steps[shift // STEP_CELLS :][: count // STEP_CELLS, :3]
            total = total + 1 / (1 + np.exp(-log_odds.clip(-30)))
        return np.asarray(total / len(_SHIFTS), np.float32)


def _quiet(energy: Floats) -> Floats:
    """The energy of the quieter moments, each a few cells long."""
    whole = len(energy) // 8 * 8 or len(energy)
    smooth = energy[:whole].reshape(-1, min(8, whole), *energy.shape[1:]).mean(axis=1)
    rank = int(_QUIET_SHARE * len(smooth))
    return np.asarray(np.partition(smooth, rank, axis=0)[rank] + np.float32(1e-12) * smooth.max(axis=0))
