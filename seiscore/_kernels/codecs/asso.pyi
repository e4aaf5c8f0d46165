import numpy as np
from numpy.typing import NDArray

class BlockReader:
    def __init__(self, rate_hz: float) -> None: ...
    def read(
        self, data: bytes, final: bool
    ) -> tuple[list[tuple[int, int, NDArray[np.int32]]], list[tuple[int, int]], int]: ...

def write_blocks(
    samples: NDArray[np.int32], unit: int, start_ns: int, rate_hz: float
) -> list[tuple[int, bytes]]: ...
