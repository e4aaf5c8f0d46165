import numpy as np

from seiscore.associate.associator import FRESH_START_NS
from seiscore.event import Arrival, Event, Pick
from seiscore.reprocess.slices import SLICE_NS, split
from seiscore.times import MINUTE_NS, SECOND_NS, format_time, parse_time


def slices_of(*stretches):
    starts, ends = np.array([[parse_time(text) for text in stretch] for stretch in stretches]).T
    return split(starts, ends, 15 * MINUTE_NS)


def test_slices_begin_where_the_associator_starts_afresh():
    assert SLICE_NS % FRESH_START_NS == 0


def test_only_half_days_with_data_are_slices_even_with_a_clock_stuck_in_1969():
    slices = slices_of(
        ("1969-12-31T23:59:00", "1970-01-01T00:00:00"), ("2024-03-01T11:00:00", "2024-03-02T01:00:00")
    )
    starts = [format_time(part.start_ns)[:13] for part in slices]
    assert starts == ["1969-12-31T12", "2024-03-01T00", "2024-03-01T12", "2024-03-02T00"]


def test_an_event_across_a_boundary_belongs_to_the_slice_of_its_first_pick():
    slices = slices_of(("2024-03-01T11:00:00", "2024-03-01T13:00:00"))
    noon_ns = parse_time("2024-03-01T12:00:00")
    for first_ns, owners in ((noon_ns - 1, [True, False]), (noon_ns, [False, True])):
        arrivals = tuple(Arrival(Pick("XX.A..HHZ", "P", ns)) for ns in (noon_ns + SECOND_NS, first_ns))
        event = Event("e", noon_ns - 5 * SECOND_NS, arrivals=arrivals)
        assert [part.owns(event) for part in slices] == owners
