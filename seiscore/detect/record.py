"""Picks a record on its own. With no network to confirm an onset, the minutes around it must.

The detector's triggers only say where to look, and in which view; stretch.py does the looking. What several
sensors or views of a station find is given once.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

from seiscore._kernels.detect.onsets import ScoredOnset
from seiscore._kernels.detect.picker import Picker
from seiscore._kernels.detect.sensor import Sensor
from seiscore.detect.detector import Detector
from seiscore.detect.settings import DetectSettings
from seiscore.detect.stretch import LEAD_S, LONGEST_S, Stretch
from seiscore.detect.weights import Weights, built_in_weights
from seiscore.event import Pick
from seiscore.network.inventory import Inventory
from seiscore.times import EARLIEST_NS, LATEST_NS, to_ns
from seiscore.waveform import Batch

_HOLD_NS = to_ns(2 * LONGEST_S + 10)  # from a trigger until all of its stretch has come
_HISTORY_S = 2 * LONGEST_S + 3 * LEAD_S
_FAINTEST = 1e-4
_SAME_ONSET_S = 0.4


@dataclass(frozen=True, slots=True)
class _Quake:
    picks: list[Pick]
    """The P first."""
    time_scale: float

    @property
    def worth(self) -> float:
        return sum(pick.quality - (pick.uncertainty_s or 0) for pick in self.picks)

    def shares_an_onset(self, other: "_Quake") -> bool:
        near_ns = to_ns(_SAME_ONSET_S * max(self.time_scale, other.time_scale))
        return any(abs(a.time_ns - b.time_ns) < near_ns for a in self.picks for b in other.picks)


def pick_record(
    batches: Iterable[Batch],
    settings: DetectSettings,
    inventory: Inventory | None = None,
    weights: Weights | None = None,
) -> Iterator[Pick]:
    """Each earthquake's P and S on each station, with all their readings."""
    kind = _ClassicPicker if settings.method == "classic" else _RecordPicker
    picker = kind(settings, inventory, weights or built_in_weights())
    for batch in batches:
        picker.detector.feed(batch.blocks)
        yield from sorted(picker.advance(batch.until_ns), key=attrgetter("time_ns", "channel"))
    yield from sorted(picker.advance(LATEST_NS), key=attrgetter("time_ns", "channel"))


class _ClassicPicker:
    """Gives every onset, once its signal has had time to end."""

    def __init__(self, settings: DetectSettings, inventory: Inventory | None, weights: Weights) -> None:
        self.detector = Detector(settings, _HISTORY_S, inventory, weights)
        self._waiting: list[Pick] = []

    def advance(self, until_ns: int) -> list[Pick]:
        picks = self._waiting + (
            self.detector.advance(until_ns) if until_ns < LATEST_NS else self.detector.finish()
        )
        self._waiting = [pick for pick in picks if pick.time_ns >= until_ns - _HOLD_NS]
        due = (pick for pick in picks if pick.time_ns < until_ns - _HOLD_NS)
        return [self.detector.read(pick, pick.time_ns + to_ns(2 * LONGEST_S)) for pick in due]


class _RecordPicker:
    def __init__(self, settings: DetectSettings, inventory: Inventory | None, weights: Weights) -> None:
        eager = replace(settings, min_quality=min(settings.min_quality, _FAINTEST))
        self.detector = Detector(eager, _HISTORY_S, inventory, weights)
        self._settings, self._layers, self._picker = settings, weights.record, Picker(weights.onset, 0.0)
        self._triggered: defaultdict[str, list[ScoredOnset]] = defaultdict(list)
        self._quakes: defaultdict[str, list[_Quake]] = defaultdict(list)
        self._given: defaultdict[str, list[_Quake]] = defaultdict(list)
        self._read_until_ns: dict[tuple[Sensor, int], int] = {}

    def advance(self, until_ns: int) -> list[Pick]:
        for onset in self.detector.onsets(until_ns):
            self._triggered[self.detector.channels[onset.channel].station].append(onset)
        picks = []
        for station, onsets in self._triggered.items():
            onsets.sort(key=attrgetter("time_ns", "view", "channel"))
            due = [onset for onset in onsets if onset.time_ns < until_ns - _HOLD_NS]
            del onsets[: len(due)]
            for onset in due:
                self._quakes[station] += self._read_around(onset)
            picks += self._release(station, until_ns - _HOLD_NS - to_ns(LEAD_S + 1))
        return picks

    def _read_around(self, trigger: ScoredOnset) -> list[_Quake]:
        key = self.detector.channels[trigger.channel].sensor, trigger.view
        read_ns = self._read_until_ns.get(key, EARLIEST_NS)
        if trigger.time_ns < read_ns or not (stretch := Stretch.around(trigger, self.detector, self._picker)):
            return []
        self._read_until_ns[key] = stretch.last_p_ns
        found = stretch.quakes(self._layers, read_ns - to_ns(trigger.time_scale), self._settings.min_quality)
        return [_Quake(picks, trigger.time_scale) for picks in found]

    def _release(self, station: str, before_ns: int) -> list[Pick]:
        quakes, given = self._quakes[station], self._given[station]
        due = [quake for quake in quakes if quake.picks[0].time_ns < before_ns]
        quakes[:] = [quake for quake in quakes if quake.picks[0].time_ns >= before_ns]
        picks = []
        for quake in sorted(due, key=attrgetter("worth"), reverse=True):
            rivals = (other for other in quakes if other.worth > quake.worth)
            if not any(map(quake.shares_an_onset, (*given, *rivals))):
                given.append(quake)
                picks += quake.picks
        given[:] = [quake for quake in given if quake.picks[-1].time_ns > before_ns - to_ns(LEAD_S)]
        return picks
