from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

RECORD: np.dtype[np.void]
EXTENT: np.dtype[np.void]

def has_header(data: bytes) -> bool: ...
def find_extents(table: NDArray[np.void], longest_bytes: int, longest_ns: int) -> NDArray[np.void]: ...

class Scanner:
    def __init__(self, number_of: Callable[[int, bytes], int]) -> None: ...
    def scan(
        self, data: bytes | memoryview, final: bool
    ) -> tuple[NDArray[np.void], list[tuple[str, int, int]], int]: ...
