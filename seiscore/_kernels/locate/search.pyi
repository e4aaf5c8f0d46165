from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from seiscore.event import Pick

_Doubles = NDArray[np.float64]
_Origin = tuple[float, float, float, float]
_Due = tuple[float, float, float]

class Layers:
    def __init__(
        self, tops_km: Sequence[float], speeds: Sequence[float], vp: Sequence[float], vs: Sequence[float]
    ) -> None: ...
    def times(self, distance_km: _Doubles, source_km: _Doubles, receiver_km: _Doubles) -> _Doubles: ...

class Medium:
    ceiling: float
    usual_depth: float
    deepest: float
    reach: float
    least_error: float
    path_error: float
    speed_error: float
    def __init__(
        self,
        p_layers: Layers,
        s_layers: Layers,
        sites: _Doubles,
        *,
        aperture_km: float,
        ceiling_km: float,
        usual_depth_km: float,
        deepest_km: float,
        reach_km: float,
        least_error_s: float,
        path_error: float,
        speed_error: float,
    ) -> None: ...
    def arrival_time(self, index: int, phase: int, x: float, y: float, z: float) -> float: ...

class Hypocentre:
    freedom: float
    depth_fixed: bool
    origin: _Origin
    covariance: list[list[float]]
    residuals: list[tuple[float, float, float, float, bool]]
    def __init__(
        self,
        medium: Medium,
        picks: list[tuple[int, int, float, float, float]],
        start: _Origin | None = None,
        fixed_depth_km: float | None = None,
    ) -> None: ...

class Onset:
    pick: Pick
    site: int
    time: float
    sigma: float
    as_p: float
    as_s: float
    log_snr: float
    rate: float
    free: bool

class Chance:
    def __init__(self, sites: int) -> None: ...
    def onset(self, pick: Pick, site: int, error_s: float) -> Onset: ...

def make_onset(pick: Pick, site: int, error_s: float, rate: float, either_phase: bool = True) -> Onset: ...

class Trial:
    score: float
    heard_km: float
    members: list[tuple[Onset, int]]
    origin: _Origin

class Judge:
    def __init__(self, medium: Medium, neighbours: NDArray[np.intc]) -> None: ...
    def search(
        self, onsets: list[Onset], seed: Onset, states: bytes, horizon: float, least: float
    ) -> Trial | None: ...
    def reconsider(
        self, trial: Trial, onsets: list[Onset], states: bytes, horizon: float
    ) -> Trial | None: ...
    def remember(self, trial: Trial) -> None: ...
    def forget_nests(self) -> None: ...
    def shadow(self, trial: Trial, onsets: list[Onset]) -> list[tuple[Onset, float]]: ...
    def expect(self, trial: Trial, sites: Iterable[int]) -> list[tuple[float, int, _Due, _Due]]: ...
