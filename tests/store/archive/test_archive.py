import os
import sqlite3
import threading
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seiscore.errors import SeiscoreError
from seiscore.selection import matcher
from seiscore.spans import Span
from seiscore.store.archive.openday import OpenDay
from seiscore.store.archive.repack import repack
from seiscore.store.archive.settings import ArchiveSettings
from seiscore.store.disk import FolderBusyError
from seiscore.store.folder import DataFolder
from seiscore.store.verify import reindex, verify
from seiscore.times import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS
from seiscore.waveform import Block, Flag
from tests.store.helpers import (
    NEW_YEAR_NS,
    NOON_NS,
    Z,
    by_obspy,
    by_sds_client,
    contents,
    day_files,
    noise,
    packets,
    read,
    same,
    store,
)


def test_obspy_reads_live_packets_back_across_new_year(tmp_path):
    block = noise(start_ns=NEW_YEAR_NS - 30 * SECOND_NS - 3_000_000)
    with DataFolder(tmp_path, write=True) as folder:
        for number, packet in enumerate(packets(block)):
            folder.archive.add([packet])
            if number % 25 == 0:
                folder.archive.flush()
    assert [str(path.relative_to(tmp_path)) for path in day_files(tmp_path)] == [
        "archive/2024/XX/AAA/HHZ.D/XX.AAA..HHZ.D.2024.366",
        "archive/2025/XX/AAA/HHZ.D/XX.AAA..HHZ.D.2025.001",
    ]
    [trace] = by_sds_client(tmp_path / "archive", block)
    assert trace.stats.starttime.ns == block.start_ns
    np.testing.assert_array_equal(trace.data, block.samples)
    assert not list((tmp_path / "journal").iterdir())


SIGNALS = {
    "full range": np.array([0, 2**31 - 1, -(2**31), 5, 2**31 - 1, 2**31 - 1, -(2**31)] * 50, np.int32),
    "wraps by one": np.array([2**31 - 1, -(2**31)] * 50, np.int32),
    "two-byte steps": np.array([0, 30000, 0, -30000] * 50, np.int32),
    "one sample": np.array([-7], np.int32),
    "float32": np.array([1e-9, np.nan, -np.inf, 3.5] * 100, np.float32),
    "float64": np.array([np.pi, np.nan, 1e300] * 100),
    "int16": np.arange(300, dtype=np.int16),
    "int64 beyond 32 bits": np.arange(300) * 2**40,
    "strided": np.arange(600, dtype=np.int32)[::2],
}


@pytest.mark.parametrize("name", SIGNALS)
def test_samples_are_exact_in_the_journal_and_in_the_day_file(tmp_path, name):
    block = Block(Z, NOON_NS, 100.0, SIGNALS[name])
    with DataFolder(tmp_path, write=True) as folder:
        folder.archive.add([block])
        assert same(read(tmp_path), [block])
    np.testing.assert_array_equal(by_sds_client(tmp_path / "archive", block)[0].data, block.samples)
    before = contents(tmp_path)
    store(tmp_path, block)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("rate_hz", [1 / 86400, 1 / 3600, 1 / 60, 0.1, 19.999, 99.99873125, 2000.0])
def test_any_rate_is_stored_once(tmp_path, rate_hz):
    block = noise(
        seconds=(5 if rate_hz < 1e-4 else 3000 if rate_hz > 1e-3 else 50) / rate_hz, rate_hz=rate_hz
    )
    store(tmp_path, block)
    before = contents(tmp_path)
    store(tmp_path, block.cut(block.time_of(3), block.end_ns), block)
    assert contents(tmp_path) == before
    [found] = read(tmp_path)
    assert same([found], [block]) and found.rate_hz == pytest.approx(rate_hz, rel=1e-7)


def test_flags_and_changes_of_rate_are_kept(tmp_path):
    blocks = [
        noise(seconds=5),
        replace(noise(start_ns=NOON_NS + 5 * SECOND_NS, seconds=5), flags=Flag.CALIBRATION),
        replace(noise(start_ns=NOON_NS + 10 * SECOND_NS, seconds=5), flags=Flag.COARSE_TIME),
        noise(start_ns=NOON_NS + 15 * SECOND_NS, seconds=5, rate_hz=50.0),
    ]
    with DataFolder(tmp_path, write=True) as folder:
        folder.archive.add(blocks)
        assert same(read(tmp_path), blocks)
    assert same(read(tmp_path), blocks)


@pytest.mark.parametrize("channel", [".AAA..HHZ", "XX.AAA..S Z", "XX.001.00.U"])
def test_obspy_finds_odd_codes(tmp_path, channel):
    block = noise(channel, seconds=5)
    store(tmp_path, block)
    np.testing.assert_array_equal(by_sds_client(tmp_path / "archive", block)[0].data, block.samples)


@pytest.mark.parametrize(
    "channel",
    [
        "....",
        "...",
        "X./../../x.a.b",
        "../.../..",
        "XX.a\\b.%41.*",
        "XX.LONGNAME.LOC.tilt_east",
        "XX.兰州..Z",
        "X.';--..Z",
    ],
)
def test_any_code_stays_inside_the_archive_and_comes_back(tmp_path, channel):
    data = tmp_path / "a" / "data"
    block = noise(channel, seconds=5)
    store(data, block)
    [path] = [path for path in tmp_path.rglob("*.060") if path.is_file()]
    assert path.is_relative_to(data / "archive" / "2024")
    assert same(read(data, [channel]), [block])
    (data / "index.sqlite").unlink()
    reindex(data)
    store(data, block)
    assert same(read(data), [block]) and path.stat().st_size <= 2048


@pytest.mark.parametrize(
    "unfit",
    [
        noise("no dots"),
        noise("XX.A\0..Z"),
        noise(f"XX.{'A' * 300}..Z"),
        noise("XX.B..Z", start_ns=2**63 - 10**12),
        replace(noise("XX.C..Z"), rate_hz=0.0),
        replace(noise("XX.D..Z"), rate_hz=float("nan")),
    ],
)
def test_a_block_beyond_the_limits_is_reported_and_costs_nothing_else(tmp_path, caplog, unfit):
    store(tmp_path, unfit, noise(), unfit)
    assert same(read(tmp_path), [noise()])
    assert caplog.text.count("are not archived") == 1


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.integers(0, 2999), st.integers(1, 1500), st.booleans()), min_size=1, max_size=12)
)
def test_pieces_in_any_order_with_repeats_are_stored_once(tmp_path_factory, pieces):
    block = noise(start_ns=NEW_YEAR_NS - 15 * SECOND_NS, seconds=30)
    path = tmp_path_factory.mktemp("data")
    given_samples = np.zeros(3000, bool)
    with DataFolder(path, write=True) as folder:
        for first, count, flush in pieces:
            folder.archive.add([block.cut(block.time_of(first), block.time_of(first + count))])
            given_samples[first : first + count] = True
            if flush:
                folder.archive.flush()
        found = list(folder.archive.read())
        streamed = by_obspy(b"".join(folder.archive.records()))
    np.testing.assert_array_equal(np.concatenate([b.samples for b in found]), block.samples[given_samples])
    assert sum(len(trace) for trace in streamed) == given_samples.sum()
    counts = (
        int.from_bytes(data[at + 30 : at + 32])
        for data in contents(path).values()
        for at in range(0, len(data), 512)
    )
    assert sum(counts) == given_samples.sum()


def test_obspy_reads_late_data_as_one_trace(tmp_path):
    block = noise()
    first, middle, last = packets(block, 20)
    for piece in (last, first, middle):
        store(tmp_path, piece)
    [trace] = by_sds_client(tmp_path / "archive", block)
    np.testing.assert_array_equal(trace.data, block.samples)


def test_jittered_packets_join_and_their_repeats_are_seen(tmp_path):
    block = noise()
    jitter_ns = np.random.default_rng(1).integers(-2_400_000, 2_400_000, 60).tolist()
    jittered = [
        replace(p, start_ns=p.start_ns + late) for p, late in zip(packets(block), jitter_ns, strict=True)
    ]
    store(tmp_path, *jittered)
    before = contents(tmp_path)
    store(tmp_path, *jittered[7:])
    assert contents(tmp_path) == before
    np.testing.assert_array_equal(read(tmp_path)[0].samples, block.samples)


def test_a_drifting_clock_never_moves_a_sample_far(tmp_path):
    block = noise(seconds=600)
    drifting = [replace(p, start_ns=p.start_ns + n * 100_000) for n, p in enumerate(packets(block))]
    store(tmp_path, *drifting)
    found = read(tmp_path)
    np.testing.assert_array_equal(np.concatenate([part.samples for part in found]), block.samples)
    assert abs(found[-1].end_ns - drifting[-1].end_ns) <= 10_000_000


def test_an_overlap_with_other_values_is_kept_but_read_once(tmp_path, caplog):
    real, stray = noise(), noise(start_ns=NOON_NS + 20 * SECOND_NS, seconds=1, seed=9)
    for block in (stray, real, stray, real):
        store(tmp_path, block)
    assert same(read(tmp_path), [real]) and caplog.text.count("both are kept") == 1
    with DataFolder(tmp_path) as folder:
        assert sorted(len(trace) for trace in by_obspy(b"".join(folder.archive.records()))) == [100, 6000]


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A writer with an hour in the day file, a gap, and a minute only in the journal."""
    path = tmp_path_factory.mktemp("data")
    with DataFolder(path, write=True) as folder:
        folder.archive.add([noise(seconds=3600), noise("XX.BBB.00.HHN")])
        folder.archive.flush()
        folder.archive.add(packets(noise(start_ns=NOON_NS + 2 * HOUR_NS, seed=2)))
        yield folder


@pytest.fixture(params=["writer", "reader"])
def archive(request, filled):
    with DataFolder(filled.path) as reader:
        yield filled.archive if request.param == "writer" else reader.archive


def test_a_window_is_cut_to_the_sample(archive):
    start_ns, end_ns = NOON_NS + 5 * MINUTE_NS + 1, NOON_NS + 2 * HOUR_NS + SECOND_NS
    expected = [
        noise(seconds=3600).cut(start_ns, end_ns),
        noise(start_ns=NOON_NS + 2 * HOUR_NS, seed=2).cut(start_ns, end_ns),
    ]
    assert same(archive.read("*.AAA", start_ns, end_ns), expected)
    for record_length in (None, 4096):
        data = b"".join(archive.records(Z, start_ns, end_ns, record_length))
        for trace, block in zip(by_obspy(data), expected, strict=True):
            assert trace.stats.starttime.ns == block.start_ns
            assert trace.stats.mseed.record_length == (record_length or 512)
            np.testing.assert_array_equal(trace.data, block.samples)
        assert archive.estimate_bytes(Z, start_ns, end_ns) == pytest.approx(len(data), rel=0.2)
    assert archive.estimate_bytes(Z, NOON_NS + HOUR_NS, NOON_NS + 2 * HOUR_NS) == 0


def test_spans_and_availability_include_the_journal(archive):
    assert archive.channels() == [Z, "XX.BBB.00.HHN"]
    assert archive.spans(Z, NOON_NS + MINUTE_NS, NOON_NS + DAY_NS) == [
        Span(Z, NOON_NS + MINUTE_NS, NOON_NS + HOUR_NS, 100.0),
        Span(Z, NOON_NS + 120 * MINUTE_NS, NOON_NS + 121 * MINUTE_NS, 100.0),
    ]
    days = [(day.date, day.coverage * 1440) for day in archive.availability("*", NOON_NS, NOON_NS + 1)]
    assert days == [(date(2024, 2, 29), pytest.approx(61)), (date(2024, 2, 29), pytest.approx(1))]


def test_batches_come_in_time_order(archive, monkeypatch):
    monkeypatch.setattr("seiscore.store.archive.archive._BATCH_SAMPLES", 100_000)
    reached_ns, count = NOON_NS, 0
    for batch in archive.batches():
        assert all(reached_ns <= block.start_ns and block.end_ns <= batch.until_ns for block in batch.blocks)
        reached_ns, count = batch.until_ns, count + sum(len(block.samples) for block in batch.blocks)
    assert count == 372_000


@pytest.mark.parametrize(
    ("pattern", "fits"),
    [
        ("*", True),
        ("XX.AAA", True),
        ("XX.A", False),
        ("*.*.--.HH?", True),
        ("XX.*.00.*", False),
        ("YY, XX.A??..*Z", True),
        ("xx.aaa..hhz", True),
        ("*Z", False),
        ("XX.AAA..HHZ", True),
    ],
)
def test_patterns(pattern, fits):
    assert matcher(pattern)(Z) == fits


def test_verify_minds_no_file_that_is_rewritten_and_then_grows_while_it_is_read(tmp_path, monkeypatch):
    first, second = packets(noise(seconds=2))
    with DataFolder(tmp_path, True) as folder, DataFolder(tmp_path) as reader:
        folder.archive.add([first])
        folder.archive.flush()
        index, scanned = folder.archive.files.index, OpenDay.scanned
        index.mark_stale(index.file(Z, NOON_NS // DAY_NS))

        def scanned_then_grown(*arguments):
            monkeypatch.undo()
            opened = scanned(*arguments)
            folder.archive.add([second])
            folder.archive.flush()
            return opened

        monkeypatch.setattr(OpenDay, "scanned", scanned_then_grown)
        assert verify(reader).problems == []


def test_readers_never_miss_a_sample_while_files_are_flushed_and_rewritten(tmp_path):
    block = noise(seconds=150)
    added = 0
    with DataFolder(tmp_path, True, ArchiveSettings(0.01, 0.01)) as folder, DataFolder(tmp_path) as reader:

        def write():
            nonlocal added
            for packet in packets(block):
                folder.archive.add([packet])
                added += 100
                if added % 1000 == 0:
                    folder.archive.flush()
                    repack(folder.archive.files, Z, NOON_NS // DAY_NS, closed=bool(added % 2000))

        writer = threading.Thread(target=write)
        writer.start()
        while writer.is_alive():
            for archive in (reader.archive, folder.archive):
                if least := added:
                    [found] = archive.read()
                    assert len(found.samples) >= least
                    np.testing.assert_array_equal(found.samples, block.samples[: len(found.samples)])
            assert verify(reader).problems == []
        assert added == len(block.samples)


def test_descriptors_stay_flat(tmp_path):
    def round_of(folder, number):
        folder.archive.add([noise(f"XX.S{number}..HHZ", seconds=1)])
        folder.archive.flush()
        reader = threading.Thread(target=lambda: next(folder.archive.records()))
        reader.start()
        reader.join()
        return len(os.listdir("/dev/fd"))  # noqa: PTH208

    with DataFolder(tmp_path, write=True) as folder:
        counts = [round_of(folder, number) for number in range(20)]
    assert counts[-1] <= counts[1]


def test_a_second_writer_is_told_who_the_first_is(tmp_path):
    with DataFolder(tmp_path, write=True), pytest.raises(FolderBusyError, match=f"process {os.getpid()}"):
        DataFolder(tmp_path, write=True)
    store(tmp_path, noise())


def test_a_reader_makes_nothing_and_writes_no_samples(tmp_path):
    with pytest.raises(SeiscoreError, match="not a seiscore data folder"):
        DataFolder(tmp_path)
    assert not list(tmp_path.iterdir())
    store(tmp_path)
    with DataFolder(tmp_path) as folder, pytest.raises(SeiscoreError, match="only for reading"):
        folder.archive.add([noise()])


@pytest.mark.parametrize("name", ["format", "index.sqlite", "catalog.sqlite", "journal/0000000001"])
def test_a_later_format_is_refused(tmp_path, name):
    store(tmp_path, noise())
    if name.endswith(".sqlite"):
        connection = sqlite3.connect(tmp_path / name)
        connection.execute("PRAGMA user_version = 2")
        connection.close()
    else:
        (tmp_path / name).write_text(
            "seiscore data folder 2\n" if name == "format" else "seiscore journal 2\n"
        )
    with pytest.raises(SeiscoreError, match="install a newer"):
        DataFolder(tmp_path, write=True)
    assert (tmp_path / name).exists()
