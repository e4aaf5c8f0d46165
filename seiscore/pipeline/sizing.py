"""The last step of an event: once its waves have passed, read its size and its end off the waveforms."""

from collections import deque
from dataclasses import dataclass

from seiscore._kernels.records import changed
from seiscore.detect.detector import Detector
from seiscore.event import Event
from seiscore.measure.magnitude import Magnitudes
from seiscore.times import SECOND_NS, to_ns

Windows = dict[str, tuple[int, int]]
"""The predicted P and S, by station."""

_LEAST_TAIL_NS = 5 * SECOND_NS


@dataclass(frozen=True, slots=True)
class Waiting:
    """A located event whose waves are still passing."""

    event: Event
    windows: Windows
    due_ns: int


def sized(
    event: Event,
    windows: Windows,
    later: deque[Waiting],
    until_ns: int,
    detector: Detector,
    magnitudes: Magnitudes,
) -> Event:
    """The event with its magnitude. At each station, a later event's P ends what belongs to this one."""
    limited = []
    for station, (p_ns, s_ns) in windows.items():
        cut_ins = [other.windows[station][0] for other in later if station in other.windows]
        limited.append((station, p_ns, s_ns, min([until_ns, *(ns for ns in cut_ins if ns > p_ns)])))
    return magnitudes.measure(event, detector.waveforms, limited)


def with_readings(event: Event, until_ns: int, detector: Detector) -> Event:
    """The event with the largest amplitude, duration and coda frequency of each P."""
    arrivals = tuple(
        changed(arrival, pick=detector.read(arrival.pick, until_ns)) if arrival.pick.phase == "P" else arrival
        for arrival in event.arrivals
    )
    return changed(event, arrivals=arrivals)


def end_of(event: Event) -> int:
    """When the shaking had ended everywhere. Where it outlasted the wait, the magnitude says how long."""
    # The duration that Lee, Bennett and Meagher's scale gives for the magnitude, at most 20 minutes.
    expected_s = min(10 ** (((event.magnitude or 2.0) + 0.87) / 2), 1200.0)
    ends = []
    for pick in (arrival.pick for arrival in event.arrivals):
        duration_s = pick.readings and pick.readings.duration_s
        tail_ns = to_ns(duration_s or expected_s) if pick.phase == "P" else 0
        ends.append(pick.time_ns + max(tail_ns, _LEAST_TAIL_NS))
    return max(ends)
