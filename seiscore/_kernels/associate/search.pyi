from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from seiscore.event import Phase

from ..locate.travel_times import TravelTimes
from .picks import CandidatePick

_Picks = list[CandidatePick]
_Due = tuple[int, int, float]

class TrialOrigin:
    evidence: float
    detection_range_km: float
    arrivals: list[tuple[CandidatePick, Phase]]
    time_ns: int
    solution: tuple[float, float, float, float, float, float]

class OriginSearch:
    def __init__(self, times: TravelTimes, neighbours: NDArray[np.intc]) -> None: ...
    def search(
        self, picks: _Picks, seed: CandidatePick, states: bytes, horizon_ns: int, least: float
    ) -> TrialOrigin | None: ...
    def refit(
        self, trial: TrialOrigin, picks: _Picks, states: bytes, horizon_ns: int
    ) -> TrialOrigin | None: ...
    def add_to_clusters(self, trial: TrialOrigin) -> None: ...
    def forget_clusters(self) -> None: ...
    def coda_rates(self, trial: TrialOrigin, picks: _Picks) -> list[tuple[CandidatePick, float]]: ...
    def predict(self, trial: TrialOrigin, sites: Iterable[int]) -> list[tuple[float, int, _Due, _Due]]: ...
