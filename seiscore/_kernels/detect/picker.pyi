from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

FEATURE_COUNT: int
MAX_COMPONENTS: int
REASONS: tuple[str | None, ...]

_Value = float | None
_Readings = tuple[_Value, _Value, _Value, _Value, _Value, _Value, _Value]

class _Band(Protocol):
    @property
    def poles(self) -> Sequence[float]: ...
    @property
    def gain(self) -> float: ...
    @property
    def share(self) -> float: ...
    @property
    def bank_poles(self) -> Sequence[float]: ...
    @property
    def unit(self) -> float: ...
    @property
    def short_gain(self) -> float: ...
    @property
    def weight(self) -> float: ...
    @property
    def ceiling(self) -> float: ...

class Design:
    time_scale: float
    latency_ns: int
    def __init__(
        self,
        rate_hz: float,
        time_scale: float,
        bands: Sequence[_Band | None],
        trigger: tuple[float, float, float],
        high_pass: Sequence[Sequence[float]],
        period_range_s: tuple[float, float],
        end: Mapping[str, float],
        classic: Mapping[str, float] | None = None,
    ) -> None: ...

class Sensor:
    channels: list[str]
    def add_track(self, channel: str, is_vertical: bool, upward: int, preference: int) -> int: ...
    def forget(self, before_ns: int, until_ns: int) -> None: ...
    def trigger_times_ns(self) -> list[int]: ...
    def live_track(self, time_ns: int) -> int | None: ...
    def stretches(self, number: int, start_ns: int, end_ns: int) -> list[tuple[int, float, NDArray[Any]]]: ...
    def noise_level(self, number: int) -> float | None: ...

class Trigger:
    def append(
        self, sensor: Sensor, track: int, design: Design, start_ns: int, samples: NDArray[Any], until_ns: int
    ) -> None: ...
    def scan(self) -> list[Sensor]: ...

class Onset:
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
    polarity: Literal["U", "D"] | None
    features: bytes | None
    readings: _Readings

class Examiner:
    explain: bool
    least_quality: float
    def __init__(self, layers: Sequence[NDArray[np.float32]], least_quality: float) -> None: ...
    def examine(self, sensor: Sensor, until_ns: int) -> tuple[list[Onset], bool]: ...
    def seek(self, sensor: Sensor, wants_p: bool, start_ns: int, end_ns: int) -> list[Onset]: ...
    def read(self, sensor: Sensor, track: int, onset_ns: int, until_ns: int) -> _Readings | None: ...
    def level_before(self, sensor: Sensor, track: int, time_ns: int) -> float | None: ...
