"""Station delays from a catalogue: what each station's picks are late by, event after event."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean, median

from seiscore.errors import SeiscoreError
from seiscore.event import PHASES, Event, Phase, Pick
from seiscore.network.model import Delays

log = logging.getLogger(__name__)

_LEAST_PICKS = 6  # with fewer, an event's four unknowns swallow its residuals
_SETTLED_S = 0.002
_NONE = (0.0, 0.0)


def estimate_delays(
    events: Iterable[Event],
    relocate: Callable[[Sequence[Pick], Delays], Event],
    min_events: int = 5,
    rounds: int = 20,
) -> Delays:
    """Locate the events, move each station's median residual into its delay, and repeat until it settles.

    The P delays average zero, and so do the S delays: a share that all stations have in common cannot be
    told from origin time and depth. A phase seen in fewer than `min_events` events gets no delay.
    """
    pick_sets = [
        [arrival.pick for arrival in event.arrivals]
        for event in events
        if event.kind != "distant" and event.review != "rejected" and len(event.arrivals) >= _LEAST_PICKS
    ]
    delays: Delays = {}
    trial: Delays = {}
    for number in range(1, rounds + 1):
        before, delays = (
            delays,
            _centred(_residuals(pick_sets, relocate, trial), trial, min_events),
        )
        if not delays:
            raise SeiscoreError(
                f"no station has picks of {min_events} located events with {_LEAST_PICKS} picks or more;"
                " delays need a longer catalogue"
            )
        steps = {
            name: (p - before.get(name, _NONE)[0], s - before.get(name, _NONE)[1])
            for name, (p, s) in delays.items()
        }
        change_s = max(abs(step) for pair in steps.values() for step in pair)
        log.info("delays, round %d: the largest change is %.3f s", number, change_s)
        if change_s < _SETTLED_S:
            break
        # Delays that tilt across the network mostly shift the events, and so show only slowly in the
        # residuals. Carrying on in the direction of the last step (Nesterov's method) gets there sooner.
        momentum = (number - 1) / (number + 2)
        trial = {
            name: (p + momentum * steps[name][0], s + momentum * steps[name][1])
            for name, (p, s) in delays.items()
        }
    return delays


def _centred(residuals: dict[Phase, dict[str, list[float]]], applied: Delays, min_events: int) -> Delays:
    """The applied delays plus the median residuals, less each phase's mean."""
    by_phase = []
    for index, phase in enumerate(PHASES):
        totals = {
            station: applied.get(station, _NONE)[index] + median(values)
            for station, values in residuals[phase].items()
            if len(values) >= min_events
        }
        mean = fmean(totals.values()) if totals else 0.0
        by_phase.append({station: round(total - mean, 4) for station, total in totals.items()})
    p, s = by_phase
    return {name: (p.get(name, 0.0), s.get(name, 0.0)) for name in sorted(p | s)}


def _residuals(
    pick_sets: list[list[Pick]],
    relocate: Callable[[Sequence[Pick], Delays], Event],
    delays: Delays,
) -> dict[Phase, dict[str, list[float]]]:
    """Outliers are kept: at a station with a large delay, every pick is one at first."""
    residuals: dict[Phase, dict[str, list[float]]] = {phase: defaultdict(list) for phase in PHASES}
    for picks in pick_sets:
        try:
            event = relocate(picks, delays)
        except SeiscoreError as error:
            log.debug("an event is left out of the delays: %s", error)
            continue
        for arrival in event.arrivals:
            if arrival.residual_s is not None and arrival.pick.weight > 0:
                residuals[arrival.pick.phase][arrival.pick.station].append(arrival.residual_s)
    return residuals
