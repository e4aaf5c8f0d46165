import gzip
import os
import random
import resource
import threading
import tracemalloc
from dataclasses import replace

import pytest

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.mseed_writer import pack_records
from seiscore.selection import Selection
from seiscore.sources import files
from seiscore.sources.clock import DataClock
from seiscore.sources.inputs import Reading, open_inputs, read_inputs
from seiscore.sources.record_files import BATCH_SAMPLES
from seiscore.sources.repeats import RepeatFilter
from seiscore.times import DAY_NS, SECOND_NS
from seiscore.waveform import Block
from tests.formats.waveforms.streams import OPTIONS, START_NS, encode, joined, motion, obspy_runs, sensor


def read(*inputs, **how):
    """The joined blocks, after checking that no batch breaks an earlier one's promise."""
    blocks, until_ns = [], 0
    for batch in read_inputs(inputs, OPTIONS, Reading(**how)):
        assert all(block.start_ns >= until_ns for block in batch.blocks)
        blocks, until_ns = blocks + batch.blocks, batch.until_ns
    return joined(blocks)


def test_shuffled_and_repeated_records_come_in_order(tmp_path, caplog):
    blocks = sensor(150_000)
    data = b"".join(pack_records(block, 512) for block in blocks)
    records = [data[at : at + 512] for at in range(0, len(data), 512)] * 2
    random.Random(0).shuffle(records)
    (tmp_path / "a").write_bytes(b"".join(records[:1000]))
    (tmp_path / "b.gz").write_bytes(gzip.compress(b"".join(records[1000:]), 1))
    assert read(tmp_path) == joined(blocks)
    assert all(f"XX.A..HH{letter}: left out 150000 samples that repeat" in caplog.text for letter in "ZNE")


def test_of_overlapping_values_the_earlier_record_wins(tmp_path):
    first = sensor(300)[0]
    second = Block(first.channel, first.time_of(200), 100.0, motion(300, 9))
    (tmp_path / "a").write_bytes(pack_records(second) + pack_records(first))
    assert read(tmp_path) == joined([first, second.cut(first.end_ns, 2**62)])


def test_a_sound_copy_stands_in_for_a_damaged_record(tmp_path, caplog):
    block = sensor(300)[0]
    record = pack_records(block)
    (tmp_path / "a").write_bytes(
        record[:99] + bytes([record[99] ^ 1]) + record[100:] + record + record[:1000]
    )
    assert read(tmp_path) == joined([block])
    assert "skipped 4096 bytes at byte 0: damaged Steim" in caplog.text
    assert "skipped 1000 bytes at byte 8192: record cut short" in caplog.text
    with pytest.raises(SeiscoreError, match="byte 8192"):
        read(tmp_path, strict=True)


def test_a_folder_of_mixed_formats_and_strangers(tmp_path):
    a, b = sensor(400), sensor(400, "XX.B")
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep/loop").symlink_to(tmp_path)
    (tmp_path / "deep/a").write_bytes(encode("asso", a))
    (tmp_path / "b").write_bytes(b"junk" * 9999 + encode("mseed3", b))
    (tmp_path / "README").write_text("Recorded in 2023.\n")
    (tmp_path / "empty").touch()
    assert read(tmp_path) == joined(a + b)


def test_a_file_that_is_still_being_written_is_read_as_far_as_it_had_got(tmp_path, caplog):
    block = sensor(3000)[0]
    data = pack_records(block, 512)
    (tmp_path / "a").write_bytes(data[:1300])
    with open_inputs([tmp_path]) as recordings:
        with (tmp_path / "a").open("ab") as file:
            file.write(data[1300:])
        early = joined(block for batch in recordings.batches() for block in batch.blocks)
    assert early == obspy_runs(data[:1024])
    assert "skipped 276 bytes at byte 1024: record cut short" in caplog.text
    assert read(tmp_path) == joined([block])


def test_a_sac_spectrum_costs_a_folder_nothing_and_alone_is_named(tmp_path):
    data = encode("sac", sensor(100)[:1])
    (tmp_path / "a.sac").write_bytes(data)
    (tmp_path / "a.am").write_bytes(data[:340] + b"\3" + data[341:])
    assert read(tmp_path) == joined(sensor(100)[:1])
    with pytest.raises(SeiscoreError, match="not an evenly sampled time series"):
        read(tmp_path / "a.am")


def test_gzip_that_is_cut_short_gives_what_it_has(tmp_path, caplog):
    block = sensor(50_000)[0]
    (tmp_path / "a.gz").write_bytes(gzip.compress(pack_records(block, 512))[:-3000])
    ((*_, samples),) = read(tmp_path)
    assert len(samples) > 45_000 and samples == block.samples[: len(samples)].tolist()
    assert "gzip" in caplog.text


def test_more_files_than_descriptors_and_years_between_them(tmp_path):
    blocks = [Block("XX.A..HHZ", START_NS + i * 30 * DAY_NS, 100.0, motion(10, i)) for i in range(400)]
    for number, block in enumerate(blocks):
        (tmp_path / str(number)).write_bytes(pack_records(block, 256))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (200, limits[1]))
    try:
        assert read(tmp_path) == joined(blocks)
        assert len(list(read_inputs([tmp_path]))) == 400
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_batches_stay_small_when_channels_come_one_after_another(tmp_path):
    samples = motion(60_000)
    (tmp_path / "a").write_bytes(
        b"".join(pack_records(Block(f"XX.S{i}..HHZ", START_NS, 100.0, samples)) for i in range(60))
    )
    sizes = [sum(len(block.samples) for block in batch.blocks) for batch in read_inputs([tmp_path])]
    assert sum(sizes) == 3_600_000 and max(sizes) < 1.01 * BATCH_SAMPLES


def test_records_of_a_stuck_clock_are_not_all_held_at_once(tmp_path):
    block = sensor(100)[0]
    (tmp_path / "a").write_bytes(pack_records(block, 256) * 150_000)
    tracemalloc.start()
    found = read(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == joined([block])
    assert peak < (tmp_path / "a").stat().st_size


def test_a_selection(tmp_path):
    blocks = sensor(100_000) + sensor(100_000, "XX.B")
    (tmp_path / "a").write_bytes(encode("mseed", blocks))
    window = blocks[0].time_of(70_001), blocks[0].time_of(80_000)
    expected = [blocks[0].cut(*window)] + [block.cut(*window) for block in blocks[3:]]
    assert read(tmp_path, wanted=Selection(*window, ("*.A.*.??z", "XX.B"))) == joined(expected)


@pytest.mark.parametrize(("name", "live"), [("asso", False), ("mseed", True)])
def test_a_pipe_is_passed_on_while_it_is_open(tmp_path, name, live):
    os.mkfifo(tmp_path / "pipe")
    seen = threading.Event()

    def send():
        with (tmp_path / "pipe").open("wb", buffering=0) as pipe:
            pipe.write(encode(name, sensor(200)))
            seen.wait(60)

    sender = threading.Thread(target=send)
    sender.start()
    batches = read_inputs([tmp_path / "pipe"], OPTIONS, Reading(live=live))
    blocks = next(batches).blocks
    assert sender.is_alive()
    seen.set()
    assert joined(blocks + [block for batch in batches for block in batch.blocks]) == joined(sensor(200))


def test_the_spool_has_a_cap(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "SPOOL_BYTES", 10_000)
    (tmp_path / "a").write_bytes(gzip.compress(encode("mseed", sensor(100))))
    with pytest.raises(SeiscoreError, match="GiB"):
        read(tmp_path)


def second(station, number):
    return Block(f"XX.{station}..HHZ", START_NS + number * SECOND_NS, 100.0, motion(100, number))


def lags_s(blocks_at):
    clock = DataClock(wait_s=10)
    return [number + 1 - (clock.advance(blocks_at(number)) - START_NS) // SECOND_NS for number in range(60)][
        20:
    ]


def test_the_clock_waits_a_bounded_time_for_a_silent_channel():
    lags = lags_s(lambda n: [second("A", n)] + [second("B", n)] * (n < 30))
    assert (lags[0], max(lags), lags[-1]) == (0, 11, 0)


@pytest.mark.parametrize("when", [0, 30])
def test_a_packet_from_the_future_makes_nothing_late(when):
    lags = lags_s(lambda n: [second("A", n + 10**6 * (n == when))])
    assert (min(lags), lags[-1]) == (0, 0)


def test_a_station_with_a_wrong_clock_does_not_lead():
    assert set(lags_s(lambda n: [second("A", n), second("B", n), second("C", n + 10**6)])) == {0}


def test_repeats_in_a_stream_are_dropped_but_a_stray_hides_nothing():
    repeats, a = RepeatFilter(), [second("A", n) for n in (0, 999, 1, 0, 2, 1)]
    straddling = replace(a[0], start_ns=a[4].time_of(60))
    assert joined(repeats.fresh([*a, straddling])) == joined(
        [*a[:3], a[4], straddling.cut(a[4].end_ns, 2**62)]
    )
    assert repeats.dropped == 240


def test_samples_that_are_kept_outlive_later_batches(tmp_path):
    blocks = sensor(400_000)
    (tmp_path / "a").write_bytes(encode("mseed", blocks))
    kept = [batch.blocks[0].samples[:5] for batch in read_inputs([tmp_path])]
    assert len(kept) > 5
    assert [part.tolist() for part in kept] == [
        b.blocks[0].samples[:5].tolist() for b in read_inputs([tmp_path])
    ]
