"""Samples on their way to the screen, against NumPy and SciPy."""

import json
import time
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal

from seiscore.console.reduction import Reduction, finite_parts
from seiscore.times import DAY_NS, SECOND_NS, format_time, parse_time
from seiscore.waveform import Block
from tests.console.helpers import window
from tests.serve.helpers import Served, StandInHub

CHANNEL = "XX.AAA..HHZ"
START_NS = parse_time("2024-02-29T23:59:00")
SAMPLES = np.random.default_rng(0).integers(-(2**31), 2**31, 12_000, dtype=np.int32) // 2**8


def columns_of(trace):
    """The least and greatest value, by the column's start."""
    return {
        parse_time(run["start"]) + round(index * run["step_s"] * 1e6) * 1000: pair
        for run in trace["runs"]
        for index, pair in enumerate(zip(run["min"], run["max"], strict=True))
    }


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """Two minutes across midnight, and after a gap of ten seconds two more."""
    with Served(tmp_path_factory.mktemp("data"), hub=StandInHub()) as served:
        served.record(
            *(Block(CHANNEL, START_NS + after_s * SECOND_NS, 100.0, SAMPLES) for after_s in (0, 130))
        )
        yield served


def trace_of(served, start_s, end_s, **more):
    times = window(START_NS + round(start_s * SECOND_NS), START_NS + round(end_s * SECOND_NS))
    (trace,) = served.get(f"/api/1/waveforms?channels={CHANNEL}&{times}", params=more).json()["traces"]
    return trace


@pytest.mark.parametrize("seed", range(20))
def test_each_column_holds_its_least_and_greatest_sample_however_the_blocks_are_cut(seed):
    random = np.random.default_rng(seed)
    period_ns = int(random.choice([4, 10, 25, 1000])) * 1_000_000
    step_ns = int(random.uniform(2.1, 300) * period_ns) // 1000 * 1000
    times_ns = START_NS + int(random.integers(step_ns)) + np.arange(3000) * period_ns
    edges = [0, *np.unique(random.integers(1, 3000, 30)).tolist(), 3000]
    parts = [slice(*pair) for pair in pairwise(edges) if random.random() < 0.8]
    reduction = Reduction(START_NS, step_ns)
    for part in parts:
        reduction.add(Block(CHANNEL, int(times_ns[part][0]), SECOND_NS / period_ns, SAMPLES[part]))

    kept = np.r_[tuple(parts)]
    starts_ns, values = times_ns[kept] - (times_ns[kept] - START_NS) % step_ns, SAMPLES[kept]
    expected = {
        start_ns: (values[starts_ns == start_ns].min(), values[starts_ns == start_ns].max())
        for start_ns in np.unique(starts_ns).tolist()
    }
    assert columns_of(reduction.take()) == expected


def test_a_long_window_is_reduced_and_its_gap_stays_a_gap(served):
    trace, seconds = trace_of(served, 0, 250, width=250), SAMPLES.reshape(120, 100)
    assert [(run["min"], run["max"]) for run in trace["runs"]] == 2 * [
        (seconds.min(axis=1).tolist(), seconds.max(axis=1).tolist())
    ]
    assert trace["gaps"] == [[format_time(START_NS + edge_s * SECOND_NS) for edge_s in (120, 130)]]


def test_a_short_window_gives_the_samples_themselves(served):
    (run,) = trace_of(served, 59.955, 60.05)["runs"]
    assert (parse_time(run["start"]), run["samples"]) == (
        START_NS + 59_960_000_000,
        SAMPLES[5996:6005].tolist(),
    )


@pytest.mark.parametrize(
    ("corners", "design"),
    [
        ({"low_hz": 2}, (2, "highpass")),
        ({"high_hz": 5}, (5, "lowpass")),
        ({"low_hz": 2, "high_hz": 80}, (2, "highpass")),  # the rate cannot hold the upper corner
    ],
)
def test_a_filter_has_settled_when_the_window_begins(served, corners, design):
    expected = signal.sosfilt(signal.butter(2, *design, fs=100, output="sos"), SAMPLES)[5500:6500]
    (run,) = trace_of(served, 55, 65, **corners)["runs"]
    assert run["samples"] == pytest.approx(expected, abs=1e-4 * np.ptp(expected))


def test_samples_that_are_no_numbers_become_a_gap():
    samples = np.array([np.nan, 1e-9, 2e-9, np.inf, np.nan, 3e-9], np.float32)
    reduction = Reduction(START_NS, SECOND_NS)
    for block in finite_parts([Block(CHANNEL, START_NS, 1.0, samples)]):
        reduction.add(block)
    trace = reduction.take()
    assert [run["samples"] for run in trace["runs"]] == [pytest.approx([1e-9, 2e-9]), pytest.approx([3e-9])]
    assert trace["gaps"] == [[format_time(START_NS + edge_s * SECOND_NS) for edge_s in (3, 5)]]


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ("start=2024-03-01", 400, "give end"),
        ("start=2024-03-02&end=2024-03-01", 400, "start must be before the end"),
        ("start=2024-03-01&end=2024-03-02&low_hz=5&high_hz=2", 400, "low_hz must be below"),
        ("start=2024-03-01&end=2024-03-02&widht=5", 400, "'width'"),
        (window(START_NS, START_NS + 401 * DAY_NS), 413, "over 400 days"),
    ],
)
def test_a_window_that_cannot_be_drawn_is_refused_with_its_reason(served, query, status, words):
    answer = served.get(f"/api/1/waveforms?{query}")
    assert answer.status_code == status and words in answer.json()["error"]


def test_live_traces_start_with_the_past_and_give_each_sample_once(served):
    now_ns = time.time_ns() // SECOND_NS * SECOND_NS
    block, received = Block("XX.AAA..BHZ", now_ns - 30 * SECOND_NS, 10.0, SAMPLES[:300]), []
    served.record(block.cut(0, now_ns - 20 * SECOND_NS))
    with served.get("/api/1/live?channels=*.*.*.BHZ&seconds=300&width=3000", stream=True) as stream:
        for line in filter(None, stream.iter_lines(None)):
            traces = json.loads(line.removeprefix(b"data: "))["traces"]
            received += [value for trace in traces for run in trace["runs"] for value in run["samples"]]
            if len(received) >= 300:
                break
            assert len(received) == 100
            served.record(
                block.cut(now_ns - 25 * SECOND_NS, now_ns), Block("XX.AAA..BHN", now_ns, 10.0, SAMPLES[:5])
            )
    assert received == SAMPLES[:300].tolist()
