"""The file with the picker's two neural networks; `python -m training` makes it.

It is a line `seiscore weights VERSION`, a line of JSON that describes each layer and says what they learned
from, and then the layers' weights, row by row, as little-endian half-precision numbers.
"""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seiscore.errors import SeiscoreError

WEIGHTS_FILE = Path(__file__).with_name("weights.bin")

_NAME = b"seiscore weights "
_VERSION = b"1"  # also of what the networks are shown: other inputs need a new one


class Layer(NamedTuple):
    """A convolution along the rows of an input or of an earlier layer. Beyond their ends are zeros."""

    name: str
    source: str
    weights: NDArray[np.float32]
    """A row for each value that the kernel covers, and then a row of biases."""
    kernel: int = 1
    stride: int = 1
    split: int = 1
    """Each row of outputs is cut into so many, which undoes a stride."""
    addend: str | None = None
    """An earlier layer that is added to the outputs: one of their shape, or a single row."""
    is_rectified: bool = True


class Weights(NamedTuple):
    """The picker's networks."""

    onset: list[Layer]
    """Scores and times one onset, from the seconds around it."""
    record: list[Layer]
    """Finds the P and S in minutes of a lone record."""


@cache
def built_in_weights() -> Weights:
    """Those that come with seiscore."""
    return read_weights(WEIGHTS_FILE)


def read_weights(path: Path) -> Weights:
    """The weights in a file."""
    first, header, body = [*path.read_bytes().split(b"\n", 2), b"", b""][:3]
    if first != _NAME + _VERSION:
        fault = "is of another version of seiscore" if first.startswith(_NAME) else "holds no weights"
        raise SeiscoreError(f"{path} {fault}; make it anew with `python -m training weights`")
    try:
        described, values = json.loads(header), np.frombuffer(body, "<f2").astype(np.float32)
        networks = Weights([], [])
        for name, layers in networks._asdict().items():
            for layer in described[name]:
                rows, columns = layer.pop("shape")
                layers.append(Layer(weights=values[: rows * columns].reshape(rows, columns), **layer))
                values = values[rows * columns :]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise SeiscoreError(f"{path} is damaged; install seiscore again") from None
    return networks


def write_weights(path: Path, weights: Weights, training: Mapping[str, object]) -> None:
    """Write a file that `read_weights` reads. `training` says how it was made."""
    header = {"training": training} | {
        name: list(map(_described, layers)) for name, layers in weights._asdict().items()
    }
    body = b"".join(layer.weights.astype("<f2").tobytes() for layers in weights for layer in layers)
    path.write_bytes(b"\n".join([_NAME + _VERSION, json.dumps(header).encode(), body]))


def _described(layer: Layer) -> dict[str, object]:
    described = layer._asdict()
    return described | {"shape": described.pop("weights").shape}
