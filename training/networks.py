"""The shapes of the two networks."""

from collections.abc import Mapping

import numpy as np

from seiscore._kernels.detect.scorer import INPUTS
from seiscore.detect.envelope import CHANNELS
from seiscore.detect.weights import Layer

RECORD_CELLS = 1024
"""In a scene."""


class _Builder:
    def __init__(self, inputs: Mapping[str, tuple[int, int]]) -> None:
        self.layers: list[Layer] = []
        self._channels = {name: channels for name, (_, channels) in inputs.items()}

    def add(
        self, name: str, source: str, channels: int, kernel: int = 1, stride: int = 1, plus: str | None = None
    ) -> None:
        """A rectified layer."""
        self.linear(name, source, channels, kernel, stride)
        self.layers[-1] = self.layers[-1]._replace(addend=plus, is_rectified=True)

    def linear(
        self, name: str, source: str, channels: int, kernel: int = 1, stride: int = 1, split: int = 1
    ) -> None:
        weights = np.zeros((kernel * self._channels[source] + 1, channels * split), np.float32)
        self.layers.append(Layer(name, source, weights, kernel, stride, split, is_rectified=False))
        self._channels[name] = channels


def onset_layers() -> list[Layer]:
    """Two dense layers on the features, which also screen; then a small U-Net on the waveform."""
    net = _Builder(INPUTS)
    net.add("dense", "features", 64)
    net.add("context", "dense", 64)
    net.linear("screened", "context", 16)
    net.linear("context_4", "context", 16)
    net.add("down_4", "waveform", 16, kernel=8, stride=4, plus="context_4")
    net.add("down_8", "down_4", 32, kernel=4, stride=2)
    net.add("down_16", "down_8", 32, kernel=2, stride=2)
    net.linear("context_all", "context", 64)
    net.add("all", "down_16", 64, kernel=6, stride=6, plus="context_all")
    net.linear("classes", "all", 16)
    net.linear("to_8", "all", 16, split=12)
    net.add("up_8", "down_8", 16, plus="to_8")
    net.linear("to_4", "up_8", 16, split=2)
    net.add("up_4", "down_4", 16, plus="to_4")
    net.linear("times", "up_4", 4, kernel=3, split=4)
    return net.layers


def record_layers() -> list[Layer]:
    """A U-Net. A layer's number is how many cells one of its rows stands for."""
    net = _Builder({"envelopes": (RECORD_CELLS, CHANNELS)})
    source, down = "envelopes", {2: 32, 4: 32, 8: 32, 16: 48, 32: 48}
    for cells, channels in down.items():
        net.add(f"down_{cells}", source, channels, kernel=4, stride=2)
        source = f"down_{cells}"
    net.add("down_128", source, 64, kernel=8, stride=4)
    net.add("up_128", "down_128", 64, kernel=5, plus="down_128")
    net.linear("to_32", "up_128", 48, split=4)
    net.add("up_32", "down_32", 48, kernel=3, plus="to_32")
    for cells, channels, kernel in ((16, 48, 1), (8, 32, 3), (4, 32, 1), (2, 16, 1)):
        net.linear(f"to_{cells}", f"up_{2 * cells}", channels, kernel=3, split=2)
        net.add(f"up_{cells}", f"down_{cells}", channels, kernel, plus=f"to_{cells}")
    net.linear("onsets", "up_2", 16, kernel=3)
    return net.layers
