from typing import Any

import numpy as np
from numpy.typing import NDArray

class Fir:
    def __init__(self, taps: NDArray[np.float64], factor: int) -> None: ...
    def feed(self, samples: NDArray[Any]) -> NDArray[np.float64]: ...
