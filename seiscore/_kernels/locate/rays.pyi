from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Doubles = NDArray[np.float64]

class Layers:
    def __init__(
        self, tops_km: Sequence[float], speeds: Sequence[float], vp: Sequence[float], vs: Sequence[float]
    ) -> None: ...
    def times(self, distance_km: _Doubles, source_km: _Doubles, receiver_km: _Doubles) -> _Doubles: ...
