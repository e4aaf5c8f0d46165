from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

TIME_TOLERANCE_NS: int

class Unpacker:
    def __init__(self, decode_rare: Callable[[bytes], NDArray[Any] | None], drop_repeats: bool) -> None: ...
    def take_repeats(self) -> list[tuple[int, int, int]]: ...
    def unpack(
        self, pieces: dict[int, bytes | memoryview], records: NDArray[np.void]
    ) -> tuple[list[tuple[int, int, float, NDArray[Any], int]], list[tuple[str, int]]]: ...
