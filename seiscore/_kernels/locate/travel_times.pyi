import numpy as np
from numpy.typing import NDArray

from .rays import Layers

class TravelTimes:
    ceiling_km: float
    usual_depth_km: float
    deepest_km: float
    reach_km: float
    least_error_s: float
    path_error: float
    speed_error: float
    model_error: float
    def __init__(self, p: Layers, s: Layers, sites: NDArray[np.float64], /, **scales: float) -> None: ...
    def arrival_time(self, index: int, phase: int, x: float, y: float, z: float) -> float: ...
