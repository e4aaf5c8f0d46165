from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

MAX_COMPONENTS: int

class Design:
    time_scale: float
    latency_ns: int
    def __init__(
        self,
        rate_hz: float,
        time_scale: float,
        bands: Sequence[Mapping[str, Any] | None],
        views: Sequence[tuple[int, Sequence[Mapping[str, Any] | None], Mapping[str, Any]]],
        trigger: tuple[float, float],
        high_pass: Sequence[Sequence[float]],
        period_range_s: tuple[float, float],
        end: Mapping[str, float],
        classic: Mapping[str, float] | None = None,
        slow: Design | None = None,
        smoothing: float = 0.0,
    ) -> None: ...

class Sensor:
    channels: list[str]
    def add_trace(self, channel: str, is_vertical: bool, preference: int) -> int: ...
    def take_over(self, number: int, other: Sensor, other_number: int) -> None: ...
    def forget(self, before_ns: int, until_ns: int) -> None: ...
    def trigger_times_ns(self) -> list[int]: ...
    def live_trace(self, time_ns: int) -> int | None: ...
    def stretches(self, number: int, start_ns: int, end_ns: int) -> list[tuple[int, float, NDArray[Any]]]: ...
    def noise_level(self, number: int) -> float | None: ...
