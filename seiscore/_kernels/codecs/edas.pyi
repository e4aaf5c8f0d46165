import numpy as np
from numpy.typing import NDArray

def read_frames(
    data: bytes, final: bool
) -> tuple[list[tuple[int, int, int, int, NDArray[np.int32]]], list[bytes], list[tuple[int, int]], int]: ...
