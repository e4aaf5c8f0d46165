"""The ring on disk, and the pages in it."""

import io
import math
from contextlib import closing

import numpy as np
import obspy
import pytest

from seiscore.errors import SeiscoreError
from seiscore.station.protocol.messages import Address, Page
from seiscore.station.protocol.pages import Pager, blocks_of
from seiscore.station.recording import Recording
from seiscore.station.ring import Ring
from seiscore.times import SECOND_NS
from seiscore.waveform import Block, Flag

START_NS = 1_700_000_000 * SECOND_NS


def content(number):
    return number.to_bytes(4, "big") * 128


def fill(path, slots, count):
    """Page n covers the ten seconds from 10 n."""
    with closing(Ring(path, slots)) as ring:
        for number in range(ring.write_page, ring.write_page + count):
            ring.append(
                content(number), START_NS + number * 10 * SECOND_NS, START_NS + (number * 10 + 9) * SECOND_NS
            )
        return ring.identity


def numbers(ring, *window):
    found, page = [], 0
    while isinstance(one := ring.find(Address(page, *window)), Page):
        assert one.data == content(one.number)
        found.append(one.number)
        page = one.number + 1
    return found


def test_new_pages_replace_the_oldest_and_the_numbers_go_on_after_a_restart(tmp_path):
    identity = fill(tmp_path / "ring", 8, 11)
    size = (tmp_path / "ring").stat().st_size
    assert fill(tmp_path / "ring", 99, 2) == identity != fill(tmp_path / "other", 8, 0)
    with closing(Ring(tmp_path / "ring", 8)) as ring:
        assert (ring.oldest_page, ring.write_page, numbers(ring)) == (5, 13, list(range(5, 13)))
    assert (tmp_path / "ring").stat().st_size == size


def test_a_window_finds_only_its_pages(tmp_path):
    fill(tmp_path / "ring", 10_000, 12_000)
    with closing(Ring(tmp_path / "ring", 1)) as ring:
        window = START_NS + 99_995 * SECOND_NS, START_NS + 100_015 * SECOND_NS
        assert numbers(ring, *window) == [9999, 10_000, 10_001]
        assert ring.find(Address(0, 0, START_NS)) == 12_000


def test_a_page_cannot_be_read_before_it_would_survive_a_power_cut(tmp_path):
    with closing(Ring(tmp_path / "ring", 8)) as ring:
        ring.append(content(0), START_NS, START_NS)
        assert numbers(ring) == []
        ring.sync()
        assert numbers(ring) == [0]


def test_torn_pages_cost_only_themselves(tmp_path):
    path = tmp_path / "ring"
    fill(path, 8, 7)
    data = path.read_bytes()
    for number in (2, 6):
        data = data.replace(content(number), content(number)[:256] + bytes(256))
    path.write_bytes(data[:512] + b"\xff" * 16 + data[528:])  # and the entry of page 0
    fill(path, 8, 1)
    with closing(Ring(path, 8)) as ring:
        assert numbers(ring) == [1, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data[:14] + b"\2\0" + data[16:], "newer seiscore"),
        (lambda data: data[:-1], "not a whole ring"),
        (lambda data: b"", "not a whole ring"),
    ],
)
def test_a_newer_or_broken_ring_is_refused_and_left_alone(tmp_path, spoil, words):
    path = tmp_path / "ring"
    fill(path, 8, 3)
    path.write_bytes(spoiled := spoil(path.read_bytes()))
    with pytest.raises(SeiscoreError, match=words):
        Ring(path, 8)
    assert path.read_bytes() == spoiled


def seconds_of(samples, channel="XX.A..HHZ", jitter_ns=0, flags=Flag.NONE):
    return [
        Block(channel, START_NS + at * SECOND_NS + at % 2 * jitter_ns, 100.0, part, flags)
        for at, part in enumerate(samples.reshape(-1, 100))
    ]


def test_obspy_reads_the_pages_with_every_bit_and_the_mark_of_coarse_time():
    samples = np.random.default_rng(1).integers(-(2**31), 2**31, 3000).astype(np.int32)
    pager = Pager()
    pages = pager.feed(seconds_of(samples, flags=Flag.COARSE_TIME), 0) + pager.flush(math.inf)
    assert {len(page.data) for page in pages} == {512}
    (trace,) = obspy.read(io.BytesIO(b"".join(page.data for page in pages)))
    assert trace.stats.starttime.ns == pages[0].start_ns == START_NS and np.array_equal(trace.data, samples)
    assert all(page.data[38] == 0x80 for page in pages)  # SEED's "time tag is questionable"


def test_jitter_in_the_times_does_not_waste_pages():
    samples = np.random.default_rng(1).normal(0, 30, 6000).astype(np.int32)
    even, uneven = (Pager().feed(seconds_of(samples, jitter_ns=ns), 0) for ns in (0, 2_000_000))
    assert even == uneven and len(even) < 20


def test_long_codes_and_floats_fit_pages_too():
    samples, pager = np.linspace(0, 1, 500), Pager()
    pages = pager.feed(seconds_of(samples, "LONG.STATION..HHZ"), 0) + pager.flush(math.inf)
    blocks = blocks_of(b"".join(page.data for page in pages))
    assert {block.channel for block in blocks} == {"LONG.STATION..HHZ"}
    assert np.array_equal(np.concatenate([block.samples for block in blocks]), samples)


def test_only_the_channel_that_has_waited_is_flushed():
    pager, samples = Pager(), np.arange(100, dtype=np.int32)
    pager.feed(seconds_of(samples, "XX.A..LKO"), now=0)
    pager.feed(seconds_of(samples), now=50)
    assert [block.channel for page in pager.flush(10) for block in blocks_of(page.data)] == ["XX.A..LKO"]
    assert pager.flush(10) == []


def test_pages_wait_in_memory_while_the_disk_fails(tmp_path):
    class FailingRing(Ring):
        failing = True

        def append(self, *page):
            if self.failing:
                raise OSError(5, "Input/output error")
            super().append(*page)

    samples = np.arange(300, dtype=np.int32)
    with closing(FailingRing(tmp_path / "ring", 8)) as ring:
        recording = Recording(ring)
        recording.add(seconds_of(samples), flush_s=60)
        recording.make_readable()
        assert (recording.problem, recording.until_ns) == ("cannot write the ring: Input/output error", None)
        ring.failing = False
        recording.make_readable(always=True)
        assert (recording.problem, recording.until_ns) == (None, START_NS + 3 * SECOND_NS)
        assert np.array_equal(blocks_of(recording.find(Address(0)).data)[0].samples, samples)
