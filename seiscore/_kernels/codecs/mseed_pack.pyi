import numpy as np
from numpy.typing import NDArray

class Packer:
    def __init__(self, version: int, record_length: int) -> None: ...
    def pack(
        self,
        header: bytes,
        samples: NDArray[np.uint8],
        encoding: int,
        previous: int,
        anchor_ns: int,
        first: int,
        rate_hz: float,
        flush: bool,
    ) -> tuple[bytes, int]: ...
