"""A clock that drifts loses no sample, so the archive must show one span with every sample on time."""

from dataclasses import replace

import numpy as np
import pytest

from seiscore.sources.segments import list_segments
from seiscore.store.archive.records import unpack
from seiscore.store.archive.repack import repack
from seiscore.store.folder import DataFolder
from seiscore.times import DAY_NS, EARLIEST_NS, LATEST_NS, SECOND_NS
from seiscore.waveform import Batch, Block
from tests.store.helpers import NEW_YEAR_NS, Z

RATE_HZ, COUNT = 100.0, 240_000


def drifting(ppm, size):
    """Packets across midnight. Each sample is its own number."""
    start_ns = NEW_YEAR_NS - 1000 * SECOND_NS
    return [
        Block(Z, start_ns + round(at * 1e7 * (1 + ppm * 1e-6)), RATE_HZ, np.arange(at, at + size, dtype="i4"))
        for at in range(0, COUNT, size)
    ]


def times_of(blocks):
    return np.concatenate([b.start_ns + np.arange(len(b.samples)) * 10_000_000 for b in blocks])


def assert_whole(archive, packets):
    [(span, count)] = archive.counted_spans("*", EARLIEST_NS, LATEST_NS)
    assert archive.spans() == [span] and count == COUNT
    covered_ns = sum(day.coverage for day in archive.availability()) * DAY_NS
    assert covered_ns == pytest.approx(packets[-1].end_ns - packets[0].start_ns, abs=1e7)
    in_batches = [block for batch in archive.batches(samples=7000) for block in batch.blocks]
    for blocks in (list(archive.read()), unpack(b"".join(archive.records())), in_batches):
        np.testing.assert_array_equal(np.concatenate([block.samples for block in blocks]), np.arange(COUNT))
        assert len(list_segments([Batch(blocks, 0)])) == 1
        assert np.abs(times_of(blocks) - times_of(packets)).max() <= 0.3 * 1e7


@pytest.mark.parametrize(
    ("ppm", "size"), [(8, 4000), (-8, 100), (90, 100), (-90, 400), (110, 4000), (-110, 4000)]
)
def test_drift_makes_no_gap_in_the_journal_the_day_files_or_after_repacking(tmp_path, caplog, ppm, size):
    packets = drifting(ppm, size)
    with DataFolder(tmp_path, write=True) as folder:
        archive, step = folder.archive, len(packets) // 6
        for at in range(0, len(packets), step):
            archive.flush()
            archive.add(packets[at : at + step])
        with DataFolder(tmp_path) as reader:
            assert_whole(reader.archive, packets)
        archive.flush()
        assert_whole(archive, packets)
        size_before = sum(file.size for file in archive.files.index.files(Z))
        for file in archive.files.index.files(Z):
            repack(archive.files, Z, file.day, closed=True)
        archive.add(packets[3:])
        archive.flush()
        assert_whole(archive, packets)
        assert sum(file.size for file in archive.files.index.files(Z)) <= 1.5 * size_before
    assert "overlap" not in caplog.text


def test_one_missing_sample_is_still_a_gap(tmp_path):
    packets = drifting(-90, 100)
    packets[700] = replace(packets[700], samples=packets[700].samples[:-1])
    with DataFolder(tmp_path, write=True) as folder:
        folder.archive.add(packets)
        folder.archive.flush()
        counts = [count for _, count in folder.archive.counted_spans("*", EARLIEST_NS, LATEST_NS)]
    assert counts == [70_099, COUNT - 70_100]
