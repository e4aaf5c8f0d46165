"""Picks a record on its own. With no network to confirm them, onsets are rated by the shaking that follows.

Evidence is added up in log odds. Its weights are round numbers; the scores change little around them.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from seiscore.detect.detector import Detector
from seiscore.detect.envelope import Envelope
from seiscore.detect.scorer import Layers
from seiscore.detect.settings import DetectSettings
from seiscore.event import Phase, Pick
from seiscore.network.inventory import Inventory
from seiscore.times import LATEST_NS, SECOND_NS, format_time
from seiscore.waveform import Batch

log = logging.getLogger(__name__)

_LONGEST_NS = 150 * SECOND_NS  # from a P to the peak of its shaking: about 1,200 km
_LEAD_NS = 20 * SECOND_NS
_FAINTEST = 0.03
_LIKELY = 0.5  # a lone record has no network to sort out its weaker onsets


@dataclass(frozen=True, slots=True)
class _Quake:
    p: Pick
    s: Pick | None
    end_ns: int


def pick_record(
    batches: Iterable[Batch],
    settings: DetectSettings,
    inventory: Inventory | None = None,
    scorer: Layers | None = None,
) -> Iterator[Pick]:
    """Each earthquake's P and S on each station, with all their readings."""
    history_s = (3 * _LONGEST_NS + _LEAD_NS) / SECOND_NS
    detector = Detector(
        replace(settings, min_quality=min(settings.min_quality, _FAINTEST)), history_s, inventory, scorer
    )
    waiting: defaultdict[str, list[Pick]] = defaultdict(list)

    def settle(picks: list[Pick], until_ns: int) -> list[Pick]:
        for pick in picks:
            waiting[pick.station].append(pick)
        settled = []
        for onsets in waiting.values():
            while onsets and onsets[0].time_ns < until_ns - 3 * _LONGEST_NS:
                settled += _settle_first(detector, onsets, settings)
        return sorted(settled, key=lambda pick: (pick.time_ns, pick.channel))

    for batch in batches:
        detector.feed(batch.blocks)
        yield from settle(detector.advance(batch.until_ns), batch.until_ns)
    yield from settle(detector.finish(), LATEST_NS)


def _settle_first(detector: Detector, onsets: list[Pick], settings: DetectSettings) -> list[Pick]:
    """Take a station's earliest onsets off the list, and return the picks that they lead to."""
    start_ns = onsets[0].time_ns
    cut_ns, end_ns = start_ns + _LONGEST_NS, start_ns + 2 * _LONGEST_NS
    if settings.method == "classic":
        return [detector.read(onsets.pop(0), end_ns)]
    blocks = detector.waveforms(onsets[0].station, start_ns - _LEAD_NS, end_ns)
    candidates = [onset for onset in onsets if onset.time_ns < end_ns]
    found = (
        _quakes(detector, candidates, Envelope(blocks, candidates, settings, detector.channels))
        if blocks
        else ()
    )
    quakes = [quake for quake in found if quake.p.time_ns < cut_ns]
    cut_ns = max([cut_ns, *(quake.end_ns for quake in quakes)])
    onsets[:] = [onset for onset in onsets if onset.time_ns >= cut_ns]
    picks = []
    ceiling = 1.0  # no S ranks above that of a stronger earthquake
    for quake in sorted(quakes, key=lambda quake: -quake.p.quality):
        if quake.p.quality >= max(settings.min_quality, _LIKELY):
            picks.append(detector.read(quake.p, end_ns))
            if quake.s and quake.s.quality >= settings.min_quality:
                ceiling = min(0.99 * ceiling, quake.s.quality)
                picks.append(detector.read(replace(quake.s, quality=ceiling), end_ns))
        else:
            when = format_time(quake.p.time_ns, 2)
            log.debug("%s %s rejected: too little shaking follows it", quake.p.channel, when)
    return picks


def _quakes(detector: Detector, onsets: list[Pick], envelope: Envelope) -> Iterator[_Quake]:
    """From the strongest shaking down: its P, its S, and then what is left on either side."""
    stretches = [(onsets, onsets[0].time_ns - _LEAD_NS, envelope.end_ns)]
    while stretches:
        onsets, after_ns, end_ns = stretches.pop()
        if not onsets:
            continue
        peak_ns = envelope.peak_ns(onsets[0].time_ns, end_ns)
        leading = [onset for onset in onsets if peak_ns - _LONGEST_NS < onset.time_ns <= peak_ns]
        p = _find_p(detector, leading or onsets[:1], after_ns, peak_ns, envelope)
        s, s_odds = _find_s(detector, p, onsets, peak_ns, end_ns, envelope)
        log_odds = _quake_evidence(p, s_odds, peak_ns, envelope)
        last_ns = max(peak_ns, s.time_ns if s else p.time_ns)
        last_ns = min(last_ns + (last_ns - p.time_ns) // 2 + envelope.second_ns, max(end_ns, p.time_ns))
        quality = _chance(log_odds)
        s = s and replace(s, quality=quality * _chance(2 + 0.5 * s_odds))
        yield _Quake(replace(p, phase="P", quality=quality), s, last_ns)
        stretches.append(([onset for onset in onsets if onset.time_ns < p.time_ns], after_ns, p.time_ns))
        stretches.append(([onset for onset in onsets if onset.time_ns > last_ns], last_ns, end_ns))


def _log_odds(chance: float) -> float:
    chance = min(max(chance, 1e-4), 1 - 1e-4)
    return math.log(chance / (1 - chance))


def _chance(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))


def _p_chance(pick: Pick) -> float:
    return 0.5 if pick.p_chance is None else min(max(pick.p_chance, 0.002), 0.998)


def _sought(detector: Detector, station: str, phase: Phase, starts_ns: range) -> list[Pick]:
    """Onsets too faint to trigger, sought in one short window after another."""
    return [
        detector.pick_of(onset, phase, onset.quality)
        for at_ns in starts_ns
        for onset in detector.seek(station, phase, at_ns, min(at_ns + starts_ns.step, starts_ns.stop))
    ]


def _find_p(detector: Detector, leading: list[Pick], after_ns: int, peak_ns: int, envelope: Envelope) -> Pick:
    best = max(leading, key=lambda onset: _p_evidence(onset, peak_ns, envelope))
    if _p_chance(best) < 0.5:  # only the S has triggered
        start_ns, end_ns = max(after_ns, best.time_ns - _LEAD_NS), best.time_ns - envelope.second_ns // 3
        faint = _sought(detector, best.station, "P", range(start_ns, end_ns, 2 * envelope.second_ns))
        return max([best, *faint], key=lambda onset: _p_evidence(onset, peak_ns, envelope))
    return best


def _p_evidence(onset: Pick, peak_ns: int, envelope: Envelope) -> float:
    """The P of a peak is a likely P out of quiet, and the ground does not come to rest between them."""
    quiet = envelope.quiet(peak_ns)
    before = max(envelope.before(onset.time_ns), quiet)
    lull = envelope.lull(onset.time_ns, peak_ns)
    return (
        0.5 * _log_odds(onset.quality)
        + math.log(_p_chance(onset))
        + 0.7 * math.log(min(onset.snr or 1, 100))
        - math.log(before / quiet)
        + 4 * min(math.log(lull / before) - 0.3, 0)
    )


def _find_s(
    detector: Detector, p: Pick, onsets: list[Pick], peak_ns: int, end_ns: int, envelope: Envelope
) -> tuple[Pick | None, float]:
    """The S is a likely S that leads to the strongest horizontal shaking."""
    start_ns = p.time_ns + envelope.second_ns // 4
    peak_ns = envelope.peak_ns(start_ns, min(end_ns, peak_ns + 10 * envelope.second_ns), horizontal=True)
    stop_ns = min(end_ns, peak_ns + 10 * envelope.second_ns)
    candidates = _sought(detector, p.station, "S", range(start_ns, stop_ns, 2 * envelope.second_ns))
    candidates += [replace(onset, phase="S", polarity=None) for onset in onsets]
    candidates = [onset for onset in candidates if start_ns <= onset.time_ns <= stop_ns]

    def evidence(onset: Pick) -> float:
        after = envelope.after(onset.time_ns)
        late = math.log((onset.time_ns - p.time_ns) / max(peak_ns - p.time_ns, 1))
        return (
            0.7 * _log_odds(onset.quality)
            + math.log(1 - _p_chance(onset))
            + 2 * math.log(after / envelope.after(peak_ns - envelope.second_ns // 2))
            - max(late, 0)
        )

    best = max(candidates, key=evidence, default=None)
    return (best, _log_odds(best.quality * (1 - _p_chance(best)))) if best else (None, -5.0)


def _quake_evidence(p: Pick, s_odds: float, peak_ns: int, envelope: Envelope) -> float:
    """Log odds of an earthquake: a likely P and S, and shaking that is strong and lasts."""
    before = max(envelope.before(p.time_ns), envelope.quiet(peak_ns))
    size = math.log(envelope.at(peak_ns) / before)
    duration = math.log(envelope.seconds_above(p.time_ns, 1.5 * before) + 0.5)
    return 0.4 * _log_odds(p.quality) + 0.5 * math.log(_p_chance(p)) + 0.3 * s_odds + size + duration - 3
