from itertools import groupby

import numpy as np
import pytest
from scipy.stats import median_abs_deviation

from seiscore.errors import SeiscoreError
from seiscore.precursor.excursions import find_excursions
from seiscore.precursor.settings import PrecursorSettings, SlowChannel
from seiscore.times import DAY_NS, HOUR_NS, MINUTE_NS, parse_time
from tests.precursor.helpers import in_pieces, minutes

NAN = np.nan


def find(series, size=10**6, **limits):
    return find_excursions(in_pieces(series, size), lambda code: SlowChannel(code, **limits)).excursions


@pytest.mark.parametrize("size", [1, 2, 100])
def test_an_excursion_across_midnight_is_one(size):
    (found,) = find(minutes("2024-12-31T23:56", [1, 5, 6, 7, 9, 9, 6, 2]), size, above=5)
    assert (found.start_ns, found.duration_s) == (parse_time("2024-12-31T23:58"), 300)
    assert (found.peak, found.peak_ns) == (9, parse_time("2025-01-01T00:00"))
    assert (found.side, found.limit, found.ended, found.coverage) == ("above", 5, "returned", 1)


def test_missing_readings_are_not_zeros():
    assert not find(minutes("2024-01-01", [9, NAN, NAN, NAN, NAN, NAN, 9]), below=1)


@pytest.mark.parametrize("size", [1, 100])
def test_a_short_gap_lowers_the_coverage_and_a_long_one_ends_it(size):
    found = find(
        minutes("2024-01-01", [9, NAN, NAN, NAN, 9, NAN, NAN, NAN, NAN, 9, -9]), size, above=5, below=0
    )
    assert [(x.side, x.duration_s, x.coverage, x.ended) for x in found] == [
        ("above", 300, 0.4, "gap"),
        ("above", 60, 1, "returned"),
        ("below", 60, 1, "ongoing"),
    ]


def test_short_excursions_can_be_left_out():
    found = find(minutes("2024-01-01", [9, 0, 9, 9, 9, 0, 9]), above=5, min_duration_s=180)
    assert [x.duration_s for x in found] == [180]


@pytest.mark.parametrize("size", [7, 1000, 10**6])
def test_robust_limits_agree_with_scipy(size):
    random = np.random.default_rng(5)
    values = 50 + np.arange(4 * 1440) / 2000 + random.normal(0, 1, 4 * 1440)
    values[2850:2950] += 12
    values[4000:4030] -= 9
    values[3300:3700] = NAN
    series = minutes("2024-03-29", values)
    sides = []
    for hour_ns, group in groupby(
        zip(series.times_ns, series.values, strict=True), lambda r: r[0] // HOUR_NS * HOUR_NS
    ):
        past = series.values[(series.times_ns >= hour_ns - DAY_NS) & (series.times_ns < hour_ns)]
        centre, reach = (
            (np.median(past), 3 * median_abs_deviation(past, scale="normal"))
            if len(past) >= 360
            else (0, 1e9)
        )
        sides += [(int(v > centre + reach) - int(v < centre - reach), t, v) for t, v in group]
    runs = [(side, list(run)) for side, run in groupby(sides, lambda row: row[0]) if side]
    expected = [
        (run[0][1], run[-1][1] + MINUTE_NS, side * max(side * v for *_, v in run)) for side, run in runs
    ]
    assert [(x.start_ns, x.end_ns, x.peak) for x in find(series, size, deviations=3)] == expected
    assert {6000, 1800} <= {(end - start) // 10**9 for start, end, _ in expected}


def test_a_flicker_of_the_last_digit_is_no_excursion_but_a_jump_is():
    values = np.full(3000, 12.34)
    values[1500::50], values[2810:2815] = 12.35, 12.9
    assert [x.duration_s for x in find(minutes("2024-01-01", values), deviations=4)] == [300]


def test_a_channel_too_short_for_a_baseline_is_named():
    findings = find_excursions(
        [minutes("2024-01-01", np.ones(100))], lambda code: SlowChannel(code, deviations=5)
    )
    assert findings.without_baseline == ["tilt"]


def test_limits_are_in_the_scaled_unit():
    entry = SlowChannel("tilt", scale=0.1, missing=-9999)
    series = entry.scaled(minutes("2024-01-01", [3, -9999, 4]))
    assert [x.peak for x in find(series, above=0.3, below=0)] == [0.4]


def test_a_channels_own_entry_wins_over_a_pattern():
    settings = PrecursorSettings(
        channel=(SlowChannel("*.M0?", unit="any"), SlowChannel("XX.A..M01", unit="own"))
    )
    assert [settings.describe(code).unit for code in ("XX.A..M01", "XX.A..M02", "level [m]")] == [
        "own",
        "any",
        None,
    ]


@pytest.mark.parametrize(
    "wrong", [{"scale": 0}, {"above": NAN}, {"deviations": -1}, {"above": 1, "below": 2}]
)
def test_senseless_limits_are_refused(wrong):
    with pytest.raises(SeiscoreError):
        SlowChannel("tilt", **wrong)
