"""Runs the real kernel over scenes, and labels the onsets that it proposes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scorer.records import Record
from scorer.scenes import RATES_HZ, Scene, SceneMaker

from seiscore._kernels.detect.picker import FEATURE_COUNT, Picker, ScoredOnset
from seiscore._kernels.detect.sensor import Sensor
from seiscore._kernels.detect.trigger import Trigger
from seiscore.detect.bands import design_for
from seiscore.detect.settings import DetectSettings
from seiscore.times import EARLIEST_NS, LATEST_NS, SECOND_NS, to_ns

EARLY_S = {"P": 0.25, "S": 0.4}
LATE_S = {"P": 0.45, "S": 0.5}
START_S = 0.7
UNSURE_S = 0.9
"""A proposal further from a label than the above, but within this, is neither right nor wrong."""


@dataclass(frozen=True)
class Examples:
    """One row a proposed onset."""

    features: np.ndarray
    is_onset: np.ndarray
    is_p: np.ndarray
    shift_s: np.ndarray
    """From the proposal to the label."""
    is_timed: np.ndarray


def make_examples(records: list[Record], scenes: int, seed: int) -> Examples:
    """Proposals from triggers, and from second looks at true and at random times."""
    maker = SceneMaker(records, seed)
    designs = {rate_hz: design_for(rate_hz, DetectSettings()) for rate_hz in set(RATES_HZ)}
    trigger, picker = Trigger(), Picker([np.zeros((FEATURE_COUNT + 1, 16), np.float32)], 0.0)
    picker.explain = True
    rows = []
    for _ in range(scenes):
        scene, sensor = maker.draw(), Sensor()
        for samples, letter in zip(scene.samples, "ZNE", strict=False):
            trace = sensor.add_trace(letter, letter == "Z", len(sensor.channels))
            trigger.append(sensor, trace, designs[scene.rate_hz], 0, samples, EARLIEST_NS)
        trigger.scan()
        rows += _labelled(scene, picker.pick_triggers(sensor, LATEST_NS)[0])
        looks = [(at_s + maker.random.normal(0, 0.3), phase) for at_s, phase, _ in scene.onsets]
        looks += [(maker.random.uniform(0, scene.length_s), phase) for phase in "PS"]
        for at_s, phase in looks:
            rows += _labelled(scene, picker.seek(sensor, phase == "P", to_ns(at_s - 1), to_ns(at_s + 1)))
    features, *labels = zip(*rows, strict=True)
    matrix = np.frombuffer(b"".join(features), np.float32).reshape(-1, FEATURE_COUNT)
    return Examples(matrix, *(np.array(column, np.float32) for column in labels))


def _labelled(scene: Scene, onsets: list[ScoredOnset]) -> Iterator[tuple[bytes, bool, bool, float, bool]]:
    onsets = [onset for onset in onsets if not onset.reason]
    times_s = [onset.found_ns / SECOND_NS for onset in onsets]
    for onset, found_s in zip(onsets, times_s, strict=True):
        at_s, phase, is_timed = min(
            scene.onsets, key=lambda label: abs(label[0] - found_s), default=(-9, "P", 0)
        )
        miss_s = abs(found_s - at_s)
        nearest_s = min(abs(other_s - at_s) for other_s in times_s)
        if -EARLY_S[phase] <= found_s - at_s <= LATE_S[phase] and miss_s < nearest_s + 0.15:
            yield onset.features, True, phase == "P", at_s - found_s, is_timed
        elif miss_s < (0.3 if nearest_s < 0.2 else UNSURE_S) and (found_s > at_s or phase == "S"):
            continue
        elif found_s < START_S or not (
            _within(found_s, scene.unknown) or (onset.snr > 8 and _within(found_s, scene.doubtful))
        ):
            yield onset.features, False, False, 0.0, False


def _within(time_s: float, stretches: list[tuple[float, float]]) -> bool:
    return any(start_s < time_s < end_s for start_s, end_s in stretches)
