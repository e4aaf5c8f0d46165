import numpy as np
from numpy.typing import NDArray

from .travel_times import TravelTimes

class Hypocentre:
    freedom: float
    depth_reach_km: float
    misfit: float
    depth_fixed: bool
    is_unresolved: bool
    has_rival: bool
    origin: tuple[float, float, float, float]
    covariance: list[list[float]]
    model_covariance: list[list[float]]
    residuals: list[tuple[float, float, float, float, bool]]
    def __init__(
        self,
        times: TravelTimes,
        picks: list[tuple[int, int, float, float, float]],
        corners: NDArray[np.float64],
        start: tuple[float, float, float, float] | None = None,
        fixed_depth_km: float | None = None,
    ) -> None: ...
