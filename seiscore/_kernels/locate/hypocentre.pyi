from .travel_times import TravelTimes

class Hypocentre:
    freedom: float
    depth_fixed: bool
    origin: tuple[float, float, float, float]
    covariance: list[list[float]]
    residuals: list[tuple[float, float, float, float, bool]]
    def __init__(
        self,
        times: TravelTimes,
        picks: list[tuple[int, int, float, float, float]],
        start: tuple[float, float, float, float] | None = None,
        fixed_depth_km: float | None = None,
    ) -> None: ...
