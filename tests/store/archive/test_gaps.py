from hypothesis import given
from hypothesis import strategies as st

from seiscore.spans import Span, add_span, lacking, slices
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
