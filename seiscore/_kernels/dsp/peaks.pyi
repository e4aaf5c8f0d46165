from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_SECTIONS: int

def is_clipped(samples: NDArray[Any]) -> bool: ...

class Seismograph:
    def __init__(self, wide: NDArray[np.float64], narrow: NDArray[np.float64], warm_up: int) -> None: ...
    def record(self, samples: NDArray[Any], narrow: bool = False) -> NDArray[np.float64]: ...

class PeakMeter:
    def __init__(self, min_snr: float, clip_counts: float) -> None: ...
    def measure(
        self, jobs: list[tuple[Seismograph, Any, tuple[int, int, int, int, int]]]
    ) -> list[tuple[float, int, bool] | None]: ...
