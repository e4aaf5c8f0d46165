import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seiscore.spans import (
    Span,
    add_span,
    covered_ns,
    difference,
    insert,
    intersection,
    lacking,
    overlap,
    slices,
    union,
)
from seiscore.times import SECOND_NS

RANGES = st.builds(lambda first, count: range(first, first + count), st.integers(0, 300), st.integers(1, 90))


def span(seconds, jitter_ns=0):
    return Span("XX.A..LHZ", seconds.start * SECOND_NS + jitter_ns, seconds.stop * SECOND_NS + jitter_ns, 1.0)


def seconds_of(start_ns, end_ns):
    return list(range(round(start_ns / SECOND_NS), round(end_ns / SECOND_NS)))


@given(RANGES, st.lists(st.tuples(RANGES, st.integers(-200_000_000, 200_000_000)), max_size=8))
def test_what_is_lacking_is_the_difference_of_the_sets_of_samples(wanted, had):
    held = []
    for seconds, jitter_ns in had:
        add_span(held, span(seconds, jitter_ns))
    found = [at for gap in lacking(span(wanted), held) for at in seconds_of(gap.start_ns, gap.end_ns)]
    assert found == sorted(set(wanted).difference(*(seconds for seconds, _ in had)))


@given(st.lists(RANGES, max_size=8))
def test_slices_cover_each_span_once(ranges):
    found = [
        at
        for (start_ns, end_ns), inside in slices([span(seconds) for seconds in ranges], samples=1)
        for one in inside
        for at in seconds_of(max(start_ns, one.start_ns), min(end_ns, one.end_ns))
    ]
    assert sorted(found) == sorted(at for seconds in ranges for at in seconds)


def points(*intervals):
    return {at for start, end in intervals for at in range(start, end)}


def runs(numbers):
    starts = sorted(at for at in numbers if at - 1 not in numbers)
    return list(zip(starts, sorted(at + 1 for at in numbers if at + 1 not in numbers), strict=True))


def closed(numbers, slack):
    """With the holes of up to `slack` numbers filled."""
    holes = runs(set(range(min(numbers, default=0), max(numbers, default=0))) - numbers)
    return numbers | points(*((start, end) for start, end in holes if end - start <= slack))


@pytest.fixture(params=range(3))
def cases(request):
    """One interval and a list of them, so crowded that many touch or share an edge."""
    chance = random.Random(request.param)

    def interval():
        return (start := chance.randrange(-20, 20)), start + chance.randint(1, 12)

    return [(interval(), [interval() for _ in range(chance.randrange(8))]) for _ in range(300)]


@pytest.mark.parametrize("slack", [0, 1, 3])
def test_a_union_is_that_of_the_sets_whether_made_at_once_or_one_by_one(cases, slack):
    for _, intervals in cases:
        held = []
        for interval in intervals:
            place = insert(held, interval, slack)
            assert points(interval) <= points(held[place])
        assert held == union(intervals, slack) == runs(closed(points(*intervals), slack))


@pytest.mark.parametrize("slack", [0, 1, 3])
def test_a_difference_is_that_of_the_sets_without_its_short_parts(cases, slack):
    for wanted, intervals in cases:
        left = runs(points(wanted) - points(*intervals))
        assert difference(wanted, runs(points(*intervals)), slack) == [
            (a, b) for a, b in left if b - a > slack
        ]


def test_two_intervals_share_what_their_sets_do_or_else_have_a_gap(cases):
    for first, others in cases:
        for second in others:
            shared, both = points(first) & points(second), points(first, second)
            assert points(intersection(first, second)) == shared
            assert overlap(first, second) == len(shared) - len(set(range(min(both), max(both))) - both)


def test_coverage_counts_each_moment_of_the_window_once(cases):
    for window, intervals in cases:
        spans = [Span("XX.A..HHZ", *interval, 100.0) for interval in intervals]
        assert covered_ns(spans, *window) == len(points(window) & points(*intervals))
        assert covered_ns(spans) == len(points(*intervals))
