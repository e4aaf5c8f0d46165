"""Scores the picks against labelled recordings.

Records under picks are picked one by one, as `seiscore pick` does, and the pick of highest quality
counts. Under networks the detector runs as in `seiscore process`, and the nearest pick counts.
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from seiscore.detect.detector import Detector
from seiscore.detect.record import pick_record
from seiscore.detect.settings import DetectSettings
from seiscore.detect.weights import Weights
from seiscore.event import Pick
from seiscore.sources.inputs import read_inputs
from seiscore.times import SECOND_NS, parse_time
from seiscore.waveform import Block
from training.records import Label, Record, labels_in

_QUALITY_BINS = (0.15, 0.3, 0.5, 0.7, 0.9, 1.0)
_SAME_ONSET_S = 0.5


def miss_s(pick: Pick | None, label: Label) -> float:
    return abs(pick.time_ns - parse_time(label["time"])) / SECOND_NS if pick else np.inf


def shares(pairs: list[tuple[Pick | None, Label]], prefix: str = "") -> dict[str, float]:
    """Of each phase's labels, the share picked within 0.1 s and within 0.5 s."""
    scores: dict[str, float] = {}
    for phase in "PS":
        misses_s = np.array([miss_s(pick, label) for pick, label in pairs if label["phase"] == phase])
        scores |= {
            f"{prefix}{phase}_{limit}s": float(np.mean(misses_s <= limit + 1e-5)) for limit in (0.1, 0.5)
        }
    return scores


def first_motions(pairs: list[tuple[Pick | None, Label]]) -> dict[str, float]:
    """Of the labelled ones, the share given; and of those, the share that agree."""
    labelled = [(pick, label) for pick, label in pairs if label["polarity"] and label["phase"] == "P"]
    agree = [
        pick.polarity == label["polarity"]
        for pick, label in labelled
        if pick and pick.polarity and miss_s(pick, label) <= 0.5
    ]
    return (
        {"motion_given": len(agree) / len(labelled), "motion_right": sum(agree) / len(agree)} if agree else {}
    )


def score_records(folder: Path, weights: Weights | None = None) -> dict[str, float]:
    files = sorted(folder.glob("waveforms/*"))
    best: dict[tuple[str, str], Pick] = {}
    for path in files:
        picks = pick_record(read_inputs([path]), DetectSettings(), weights=weights)
        best |= {(path.stem, pick.phase): pick for pick in sorted(picks, key=lambda pick: pick.quality)}
    if labels := labels_in(folder):
        pairs = [(best.get((label["trace_id"], label["phase"])), label) for label in labels]
        found = [
            (pick, miss_s(pick, label))
            for pick, label in pairs
            if pick and miss_s(pick, label) <= _SAME_ONSET_S
        ]
        return shares(pairs) | first_motions(pairs) | {"within_error": _within_error(found)}
    return {"picked": sum(phase == "P" for _, phase in best) / len(files)}


def score_network(folder: Path, weights: Weights | None = None) -> dict[str, float]:
    detector, random = Detector(DetectSettings(), 0, weights=weights), np.random.default_rng(0)
    for batch in read_inputs([folder / "waveforms"]):
        detector.feed(batch.blocks)
    picks, nearest, looked = detector.finish(), [], []
    for label in labels_in(folder):
        station = f"{label['network']}.{label['station']}"
        pick = min((p for p in picks if p.station == station), key=lambda p: miss_s(p, label), default=None)
        nearest.append((pick, label))
        predicted_ns = parse_time(label["time"]) + round(random.normal(0, 0.3) * SECOND_NS)
        period_s = pick.readings.mean_period_s if pick and pick.readings else None
        look = detector.look(
            station, "P" if label["phase"] == "P" else "S", predicted_ns, 1.0, None, period_s
        )
        looked.append((look, label))
    return shares(nearest) | shares(looked, "look_") | first_motions(nearest)


def stream_picks(record: Record, weights: Weights) -> list[Pick]:
    """The detector's picks where a record's labels are taken to be complete. The record starts at time 0."""
    detector = Detector(DetectSettings(), 0, weights=weights)
    detector.feed(
        Block(f"XX.A..HH{letter}", 0, record.rate_hz, samples)
        for letter, samples in zip("ZNE", record.samples, strict=False)
    )
    return [
        pick for pick in detector.finish() if record.known_s[0] < pick.time_ns / SECOND_NS < record.known_s[1]
    ]


def calibration(picked: list[tuple[Record, list[Pick]]]) -> Iterator[tuple[str, dict[str, float]]]:
    """By quality: how many picks are a labelled onset; of those, how many have its phase, and its time."""
    rows = []
    for record, picks in picked:
        for pick in picks:
            misses_s = {phase: abs(pick.time_ns / SECOND_NS - at_s) for phase, at_s in record.onsets.items()}
            phase = min(misses_s, key=lambda phase: misses_s[phase], default="")
            miss = misses_s.get(phase, np.inf)
            is_nearest = all(
                abs(one.time_ns / SECOND_NS - record.onsets[phase]) >= miss for one in picks if phase
            )
            rows.append((pick, phase, miss if is_nearest else np.inf, record.is_timed))
    for least, most in pairwise(_QUALITY_BINS):
        within = [row for row in rows if least < row[0].quality <= most]
        if real := [row for row in within if row[2] <= _SAME_ONSET_S]:
            yield (
                f"quality {least} to {most}",
                {
                    "picks": len(within),
                    "mean_quality": float(np.mean([pick.quality for pick, *_ in within])),
                    "labelled": len(real) / len(within),
                    "phase_right": float(np.mean([pick.phase == phase for pick, phase, *_ in real])),
                    "within_error": _within_error(
                        [(pick, miss) for pick, _, miss, is_timed in real if is_timed]
                    ),
                },
            )


def _within_error(found: list[tuple[Pick, float]]) -> float:
    return sum(miss <= (pick.uncertainty_s or 0) for pick, miss in found) / max(len(found), 1)
