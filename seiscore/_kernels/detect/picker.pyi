from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .neural import Layer
from .onsets import ScoredOnset, _Readings
from .sensor import Sensor

class Picker:
    explain: bool
    least_quality: float
    inputs: list[tuple[bytes, bytes, int]] | None
    def __init__(self, layers: Sequence[Layer], least_quality: float) -> None: ...
    def pick_triggers(self, sensor: Sensor, until_ns: int) -> tuple[list[ScoredOnset], bool]: ...
    def seek(
        self, sensor: Sensor, wants_p: bool, start_ns: int, end_ns: int, period_s: float = 0
    ) -> list[ScoredOnset]: ...
    def time_near(self, sensor: Sensor, view: int, wants_p: bool, at_ns: int) -> ScoredOnset | None: ...
    def band_levels(
        self, sensor: Sensor, view: int, at_ns: int, before_rows: int, after_rows: int, cell_rows: int
    ) -> tuple[int, NDArray[np.float32]] | None: ...
    def read(
        self, sensor: Sensor, trace: int, onset_ns: int, until_ns: int, period_s: float
    ) -> _Readings | None: ...
    def level_before(self, sensor: Sensor, trace: int, time_ns: int) -> float | None: ...
