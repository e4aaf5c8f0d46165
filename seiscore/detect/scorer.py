"""The weights of the small neural network that scores onsets; `bench/train_scorer.py` makes them."""

from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from seiscore._kernels.detect.picker import FEATURE_COUNT

WEIGHTS_FILE = Path(__file__).with_name("scorer.bin")
LAYER_WIDTHS = (FEATURE_COUNT, 64, 64, 16)
"""The last layer has four outputs, padded to a whole vector."""

Layers = list[NDArray[np.float32]]
"""Each has a row of weights for every input, then a row of biases."""


def read_layers(path: Path = WEIGHTS_FILE) -> Layers:
    """The file holds the layers one after another, as little-endian half-precision numbers."""
    values = np.fromfile(path, "<f2").astype(np.float32)
    shapes = [(inputs + 1, outputs) for inputs, outputs in pairwise(LAYER_WIDTHS)]
    pieces = np.split(values, np.cumsum([rows * columns for rows, columns in shapes])[:-1])
    return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]
