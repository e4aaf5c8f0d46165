"""Runs the real kernels over scenes, and keeps what each network would be shown, with the right answers."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np

from seiscore._kernels.detect.onsets import ScoredOnset
from seiscore._kernels.detect.picker import Picker
from seiscore._kernels.detect.scorer import INPUTS
from seiscore._kernels.detect.sensor import Sensor
from seiscore._kernels.detect.trigger import Trigger
from seiscore.detect.bands import ROWS_PER_SECOND, design_for, view_halvings
from seiscore.detect.envelope import CELL_ROWS, STEP_CELLS, Envelopes
from seiscore.detect.settings import DetectSettings
from seiscore.times import EARLIEST_NS, LATEST_NS, SECOND_NS, to_ns
from training.networks import RECORD_CELLS, onset_layers
from training.records import Record
from training.scene import Onset, Scene, Span
from training.scenes import RATES_HZ, SceneMaker

EARLY_ROWS = {"P": 25, "S": 32}
LATE_ROWS = {"P": 50, "S": 52}
"""A rise this near a label is that onset."""
UNSURE_ROWS = 90
"""One that is further, but within this, is neither right nor wrong."""
MOST_RECORDS = 8
"""In one scene."""

_START_S = 0.7
_STRONG_SNR = 8.0  # a rise this strong where labels are doubtful may well be an earthquake
_STEP_S = CELL_ROWS * STEP_CELLS / ROWS_PER_SECOND
_NOWHERE = 1000.0

Columns = dict[str, np.ndarray]
"""A row an example. `records` has the numbers of the real records behind it, padded with −1."""


def write_examples(records: list[Record], folder: Path, scenes: int, seed: int) -> None:
    """Add the examples of so many scenes to a folder, as NETWORK.COLUMN.SEED.npy."""
    maker, picker = SceneMaker(records, seed), Picker(onset_layers(), 0.0)
    designs = {rate_hz: design_for(rate_hz, DetectSettings()) for rate_hz in RATES_HZ}
    columns: dict[str, dict[str, list[object]]] = {name: defaultdict(list) for name in ("onset", "record")}
    for _ in range(scenes):
        scene, sensor, trigger = maker.draw(), Sensor(), Trigger()
        if len(scene.records) > MOST_RECORDS:
            continue
        for samples, letter in zip(scene.samples, "ZNE", strict=False):
            trace = sensor.add_trace(letter, letter == "Z", len(sensor.channels))
            trigger.append(sensor, trace, designs[scene.rate_hz], 0, samples, EARLIEST_NS)
        trigger.scan()
        view = len(view_halvings(scene.rate_hz, DetectSettings())) - 1
        picker.inputs = []
        triggered = picker.pick_triggers(sensor, LATEST_NS)[0]
        groups = [triggered, *_second_looks(maker, scene, picker, sensor, view)]
        answers = [answer for group in groups for answer in _answers(scene, group)]
        rows = [_onset_row(*pair) for pair in zip(answers, picker.inputs, strict=True) if pair[0]]
        levels = picker.band_levels(sensor, view, to_ns(scene.length_s / 2), 10_000, 10_000, CELL_ROWS)
        whole = [_record_row(scene, triggered, levels[0] / SECOND_NS, levels[1])] if levels else []
        numbers = np.array([*scene.records, *[-1] * MOST_RECORDS][:MOST_RECORDS], np.int32)
        for name, examples in (("onset", rows), ("record", whole)):
            for row in examples:
                for column, value in (row | {"records": numbers}).items():
                    columns[name][column].append(value)
    for name, table in columns.items():
        for column, values in table.items():
            np.save(folder / f"{name}.{column}.{seed}.npy", np.array(values))


def read_examples(folder: Path, network: str) -> list[Columns]:
    """Those of each seed, mapped into memory."""
    shares: dict[str, Columns] = defaultdict(dict)
    for path in sorted(folder.glob(f"{network}.*.npy")):
        _, column, seed = path.stem.split(".")
        shares[seed][column] = np.load(path, mmap_mode="r")
    return list(shares.values())


def _second_looks(
    maker: SceneMaker, scene: Scene, picker: Picker, sensor: Sensor, view: int
) -> Iterable[list[ScoredOnset]]:
    """As the association and `pick` take them: near true times, and as often at random ones."""
    dice = maker.dice
    looks = [(onset.time_s, onset.phase) for onset in scene.onsets]
    looks += [(dice.between(0, scene.length_s), dice.choose("PS")) for _ in range(max(len(looks), 1))]
    for at_s, phase in looks:
        middle_s, half_s = at_s + dice.random.normal(0, 0.25), dice.spread(0.4, 1.4)
        if dice.chance(0.7):
            yield picker.seek(sensor, phase == "P", to_ns(middle_s - half_s), to_ns(middle_s + half_s))
        elif onset := picker.time_near(sensor, view, phase == "P", to_ns(at_s + dice.random.normal(0, 0.1))):
            yield [onset]


_Answer = tuple[Onset | None, list[float]]


def _answers(scene: Scene, onsets: list[ScoredOnset]) -> Iterable[_Answer | None]:
    """For each rise: the onset that it is, and the row and error of the P and of the S; None if unsure."""
    times_s = [onset.rise_ns / SECOND_NS for onset in onsets]
    for onset, rise_s in zip(onsets, times_s, strict=True):
        per_s = ROWS_PER_SECOND / onset.time_scale
        by_distance = sorted(scene.onsets, key=lambda label: abs(label.time_s - rise_s))
        label = by_distance[0] if by_distance else Onset(-9.0, "P", 0.0)
        late = (rise_s - label.time_s) * per_s
        nearest = min(abs(other_s - label.time_s) for other_s in times_s) * per_s
        if -EARLY_ROWS[label.phase] <= late <= LATE_ROWS[label.phase] and abs(late) < nearest + 15:
            yield label, [(label.time_s - rise_s) * per_s, label.error_s * per_s]
        elif (abs(late) < (30 if nearest < 20 else UNSURE_ROWS) and (late > 0 or label.phase == "S")) or (
            rise_s > _START_S
            and (
                _within(rise_s, scene.unknown + scene.later)
                or (onset.snr > _STRONG_SNR and _within(rise_s, scene.doubtful))
            )
        ):
            yield None
        else:
            yield None, [_NOWHERE, 1.0]


def _onset_row(answer: _Answer | None, inputs: tuple[bytes, bytes, int]) -> Columns:
    label, timing = answer or (None, [])
    row = {
        name: np.frombuffer(values, np.float32).astype(np.float16).reshape(shape)
        for (name, shape), values in zip(INPUTS.items(), inputs[:2], strict=True)
    }
    classes = [1, label.phase == "P", label.upward * inputs[2]] if label else [0, 0, 0]
    return row | {"answers": np.array([*classes, *timing], np.float32)}


def _record_row(scene: Scene, triggered: list[ScoredOnset], start_s: float, levels: np.ndarray) -> Columns:
    cells = Envelopes.of(levels).cells[:RECORD_CELLS]
    times_s = start_s + (np.arange(RECORD_CELLS // STEP_CELLS) + 0.5) * _STEP_S
    unknown = list(scene.unknown)
    for onset in triggered:
        at_s = onset.rise_ns / SECOND_NS
        if onset.snr > _STRONG_SNR and _within(at_s, scene.doubtful) and _is_clear_of(at_s, scene.onsets):
            unknown.append((at_s - 0.5, at_s + 6))
    weights = np.array([times_s < start_s + len(cells) * _STEP_S / STEP_CELLS] * 3).T
    for first_s, last_s in unknown:
        weights[(first_s < times_s) & (times_s < last_s)] = False
    targets = np.zeros((len(times_s), 3))
    for label in scene.onsets:
        if start_s + 0.3 < label.time_s < scene.length_s - 0.5:
            bell = np.exp(-0.5 * ((times_s - label.time_s) / np.hypot(label.error_s, 0.035)) ** 2)
            targets[:, "PS".index(label.phase)] += bell / (bell.sum() + 1e-9)
            weights[np.abs(times_s - label.time_s) < 0.4] = True
    for before, label in pairwise([Onset(0.0, "S", 0.0), *scene.onsets, Onset(0.0, "P", 0.0)]):
        if label.phase == "S":
            targets[
                ((before.time_s if before.phase == "P" else -1e9) < times_s) & (times_s < label.time_s), 2
            ] = 1
        elif before.phase == "P":
            weights[(before.time_s < times_s) & (times_s < before.time_s + 1), 2] = False
    return {
        "envelopes": np.pad(cells, ((0, RECORD_CELLS - len(cells)), (0, 0))).astype(np.float16),
        "targets": np.where(weights, targets.clip(0, 1), -1).astype(np.float16),
    }


def _within(time_s: float, spans: list[Span]) -> bool:
    return any(start_s < time_s < end_s for start_s, end_s in spans)


def _is_clear_of(time_s: float, onsets: list[Onset]) -> bool:
    return all(not -1 < time_s - onset.time_s < 2 for onset in onsets)
