import numpy as np
from numpy.typing import NDArray

_Value = float | None
_Readings = tuple[_Value, _Value, _Value, _Value, _Value, _Value, _Value]

class ScoredOnset:
    channel: str
    time_ns: int
    due_ns: int
    rise_ns: int
    view: int
    time_scale: float
    up_chance: float
    quality: float
    uncertainty_s: float
    snr: float
    is_p: bool
    is_brief: bool
    p_chance: float | None
    reason: str | None
    first_swing: int
    chances: NDArray[np.float32]
    readings: _Readings
