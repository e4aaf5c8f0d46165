"""The neural networks' kernel beside a plain twin, and the file of weights."""

import numpy as np
import pytest

from seiscore._kernels.detect.neural import NeuralNetwork
from seiscore._kernels.detect.picker import Picker
from seiscore._kernels.detect.scorer import INPUTS, LEAD_ROWS
from seiscore.detect.envelope import CHANNELS
from seiscore.detect.weights import WEIGHTS_FILE, Layer, built_in_weights, read_weights, write_weights
from seiscore.errors import SeiscoreError
from seiscore.times import LATEST_NS
from tests.detect.helpers import add_quake, blocks_of, fed, noise, sigmoid, twin_network


def test_the_records_network_computes_what_its_twin_does(level):
    layers, inputs = (
        built_in_weights().record,
        {"envelopes": np.random.default_rng(0).normal(1, 2, (384, CHANNELS))},
    )
    found = NeuralNetwork(layers, {"envelopes": (384, CHANNELS)}).run(inputs, "onsets")
    assert found == pytest.approx(twin_network(layers, inputs)["onsets"], abs=1e-3)


def test_an_onsets_chances_time_and_first_motion_are_those_of_the_twin(level):
    detector = fed(blocks_of(add_quake(noise(), size=8)))
    detector._trigger.scan()
    picker = Picker(built_in_weights().onset, 0.0)
    picker.inputs = []
    onsets = picker.pick_triggers(detector.channels["XX.A..HHZ"].sensor, LATEST_NS)[0]
    assert {onset.is_p for onset in onsets if onset.quality > 0.5} == {True, False}
    for onset, (*given, sign) in zip(onsets, picker.inputs, strict=True):
        inputs = {
            name: np.frombuffer(raw, np.float32).reshape(shape)
            for (name, shape), raw in zip(INPUTS.items(), given, strict=True)
        }
        values = twin_network(built_in_weights().onset, inputs)
        assert (onset.quality, onset.p_chance) == pytest.approx(sigmoid(values["classes"][0, :2]), abs=1e-4)
        if onset.quality > 0.5:
            chances = np.exp(values["times"][:, 0 if onset.is_p else 1])
            chances /= chances.sum()
            early, middle, late = np.interp([0.159, 0.5, 0.841], chances.cumsum(), np.arange(96) + 0.5)
            assert (onset.time_ns - onset.rise_ns) / 1e7 == pytest.approx(middle - LEAD_ROWS, abs=0.1)
            assert onset.uncertainty_s == pytest.approx(max((late - early) / 200, 0.01), abs=1e-3)
            up = values["classes"][0, 2] + chances @ values["times"][:, 2]
            assert onset.up_chance == pytest.approx(sigmoid(sign * up), abs=2e-3)


@pytest.mark.parametrize(
    "change",
    [
        {"source": "nothing"},
        {"kernel": 2},
        {"stride": 3},
        {"split": 3},
        {"addend": "x"},
        {"name": "x"},
        {"weights": np.zeros((4, 10), np.float32)},
    ],
)
def test_a_layer_that_does_not_fit_is_refused(change):
    layer = Layer("out", "x", np.zeros((4, 16), np.float32))
    NeuralNetwork([layer], {"x": (8, 3)})
    with pytest.raises(ValueError, match="does not fit"):
        NeuralNetwork([layer._replace(**change)], {"x": (8, 3)})


def test_weights_are_written_and_read_again(tmp_path):
    write_weights(tmp_path / "copy", built_in_weights(), {"seed": 3})
    for ours, theirs in zip(read_weights(tmp_path / "copy"), built_in_weights(), strict=True):
        assert [one._replace(weights=one.weights.tolist()) for one in ours] == [
            one._replace(weights=one.weights.tolist()) for one in theirs
        ]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data.replace(b"weights 1", b"weights 2", 1), "another version"),
        (lambda data: b"station,latitude\n", "holds no weights"),
        (lambda data: data[:-100], "damaged"),
        (lambda data: data.replace(b'"shape"', b'"form"', 1), "damaged"),
    ],
)
def test_other_files_are_refused(spoil, words, tmp_path):
    (tmp_path / "weights").write_bytes(spoil(WEIGHTS_FILE.read_bytes()))
    with pytest.raises(SeiscoreError, match=words):
        read_weights(tmp_path / "weights")
