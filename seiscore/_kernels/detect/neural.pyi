from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

class Layer(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def weights(self) -> NDArray[np.float32]: ...

class NeuralNetwork:
    def __init__(self, layers: Sequence[Layer], inputs: Mapping[str, tuple[int, int]]) -> None: ...
    def run(self, inputs: Mapping[str, NDArray[np.float32]], output: str) -> NDArray[np.float32]: ...
