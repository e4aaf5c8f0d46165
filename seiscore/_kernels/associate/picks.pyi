from enum import IntEnum

from seiscore.event import Pick

class StationState(IntEnum):
    OFF = 0
    VERTICAL_ONLY = 1
    WITH_HORIZONTALS = 2

class CandidatePick:
    pick: Pick
    site: int
    time_ns: int
    error_s: float
    as_p: float
    as_s: float
    log_snr: float
    false_rate: float
    is_free: bool
    def __init__(
        self, pick: Pick, site: int, error_s: float, false_rate: float, either_phase: bool = True
    ) -> None: ...

class FalsePickRates:
    def __init__(self, sites: int) -> None: ...
    def add(self, pick: Pick, site: int, error_s: float) -> CandidatePick: ...
