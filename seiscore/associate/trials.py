"""What the associator, and those who look over its shoulder, do with candidate picks and trial origins."""

from operator import attrgetter
from typing import Protocol

from seiscore._kernels.associate.picks import CandidatePick
from seiscore._kernels.associate.search import TrialOrigin
from seiscore.event import Event
from seiscore.locate.locator import Locator

time_of = attrgetter("time_ns")

LEAST_AS_P = 0.4  # its motion gives P at least one chance in five
_SEED_QUALITY = 0.35  # weaker picks may join an earthquake, but nearly never start one


class Recordings(Protocol):
    """What can be asked of the waveforms behind the picks."""

    def states(self, time_ns: int) -> bytes:
        """Each site's `StationState`."""

    def second_pass(self, trial: TrialOrigin, until_ns: int) -> list[CandidatePick]:
        """Weak picks near the predicted times that the trial has none for."""

    def duration_s(self, candidate: CandidatePick, until_ns: int) -> float:
        """How long a pick's signal lasted; infinite if it had not ended by `until_ns`, or nobody knows."""


def can_seed(candidate: CandidatePick) -> bool:
    """Whether a pick is likely enough to be a real P for a search to start from it."""
    return candidate.as_p >= LEAST_AS_P and candidate.pick.quality >= _SEED_QUALITY


def picks_of(trial: TrialOrigin) -> frozenset[CandidatePick]:
    """A trial's picks, whatever their phases."""
    return frozenset(candidate for candidate, _ in trial.arrivals)


def locate_trial(locator: Locator, trial: TrialOrigin) -> Event:
    """A trial located in full, with each pick as the phase that it was taken for."""
    picks = [candidate.pick.as_phase(phase) for candidate, phase in trial.arrivals]
    return locator.locate(picks, start=trial.solution[:4])
