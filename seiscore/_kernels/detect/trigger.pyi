from typing import Any

from numpy.typing import NDArray

from .sensor import Design, Sensor

class Trigger:
    def append(
        self, sensor: Sensor, trace: int, design: Design, start_ns: int, samples: NDArray[Any], until_ns: int
    ) -> None: ...
    def add_to_scan(self, sensor: Sensor) -> None: ...
    def scan(self) -> list[Sensor]: ...
