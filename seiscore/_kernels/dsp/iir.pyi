import numpy as np
from numpy.typing import NDArray

def run_sections(
    sections: NDArray[np.float64], state: NDArray[np.float64], samples: NDArray[np.float64]
) -> None: ...
