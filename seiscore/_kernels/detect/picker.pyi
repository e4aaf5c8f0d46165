from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .sensor import Sensor

FEATURE_COUNT: int

_Value = float | None
_Readings = tuple[_Value, _Value, _Value, _Value, _Value, _Value, _Value]

class ScoredOnset:
    channel: str
    time_ns: int
    due_ns: int
    found_ns: int
    quality: float
    uncertainty_s: float
    snr: float
    is_p: bool
    is_brief: bool
    p_chance: float | None
    reason: str | None
    first_swing: int
    features: bytes | None
    readings: _Readings

class Picker:
    explain: bool
    least_quality: float
    def __init__(self, layers: Sequence[NDArray[np.float32]], least_quality: float) -> None: ...
    def pick_triggers(self, sensor: Sensor, until_ns: int) -> tuple[list[ScoredOnset], bool]: ...
    def seek(self, sensor: Sensor, wants_p: bool, start_ns: int, end_ns: int) -> list[ScoredOnset]: ...
    def read(self, sensor: Sensor, trace: int, onset_ns: int, until_ns: int) -> _Readings | None: ...
    def level_before(self, sensor: Sensor, trace: int, time_ns: int) -> float | None: ...
