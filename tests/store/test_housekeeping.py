import shutil
from dataclasses import replace

import numpy as np
import pytest

from seiscore.errors import SeiscoreError
from seiscore.store.archive.settings import HousekeepingSettings, RetentionRule
from seiscore.store.folder import DataFolder
from seiscore.store.housekeeping import tidy
from seiscore.store.offload import Volume
from seiscore.store.verify import reindex, verify
from seiscore.times import DAY_NS, SECOND_NS
from tests.store.helpers import (
    NOON_NS,
    Z,
    by_obspy,
    by_sds_client,
    contents,
    day_files,
    flip_byte,
    noise,
    packets,
    quake,
    read,
    same,
    store,
)

DAY = NOON_NS // DAY_NS


def tidied(path, days_later, **settings):
    with DataFolder(path, write=True) as folder:
        done = tidy(folder, HousekeepingSettings(**settings), NOON_NS + days_later * DAY_NS)
        assert done.problems or verify(folder).problems == []
    return done


def test_late_data_is_sorted_in_and_a_closed_day_gets_long_records(tmp_path):
    block = noise(seconds=900)
    for piece in packets(block, 300)[::-1]:
        store(tmp_path, piece)
    [path] = day_files(tmp_path)
    size = path.stat().st_size
    assert [tidied(tmp_path, days).repacked for days in (0, 1, 2)] == [0, 1, 0]
    first = by_obspy(path.read_bytes()[:512])[0].stats
    assert (first.starttime.ns, first.mseed.record_length) == (NOON_NS, 512)
    assert [tidied(tmp_path, days).repacked for days in (4, 5)] == [1, 0]
    [trace] = by_sds_client(tmp_path / "archive", block)
    np.testing.assert_array_equal(trace.data, block.samples)
    assert trace.stats.mseed.record_length == 4096 and path.stat().st_size < 0.92 * size
    earlier = noise(start_ns=NOON_NS - 100 * SECOND_NS)
    store(tmp_path, earlier, block)
    assert path.stat().st_size % 4096 == 0 and tidied(tmp_path, 6).repacked == 1
    assert same(read(tmp_path), [earlier, block])


def test_a_day_of_many_gaps_does_not_grow(tmp_path):
    store(tmp_path, *packets(noise())[::2])
    [path] = day_files(tmp_path)
    size = path.stat().st_size
    assert tidied(tmp_path, 9).repacked == 1 and path.stat().st_size <= size


def test_a_damaged_day_is_not_repacked(tmp_path):
    store(tmp_path, noise())
    flip_byte(day_files(tmp_path)[0], 700)
    before = contents(tmp_path)
    with DataFolder(tmp_path, write=True) as folder:
        done = tidy(folder, HousekeepingSettings(), NOON_NS + 9 * DAY_NS)
    assert done.repacked == 0 and "damaged" in done.problems[0] and contents(tmp_path) == before


@pytest.fixture
def weeks(tmp_path):
    """Two channels on days 0, 10 and 20, with an event on each whose waveforms are not cut yet."""
    with DataFolder(tmp_path / "data", write=True) as folder:
        for day in (0, 10, 20):
            folder.archive.add([noise(channel, NOON_NS + day * DAY_NS) for channel in (Z, "XX.AAA..LHZ")])
            folder.catalog.add(quake(f"day{day}", NOON_NS + day * DAY_NS))
    return tmp_path / "data"


def days_left(path):
    return [(block.channel[-3:], (block.start_ns - NOON_NS) // DAY_NS) for block in read(path)]


def test_nothing_is_deleted_unless_a_setting_says_so(weeks):
    tidied(weeks, 10_000)
    assert len(days_left(weeks)) == 6 and len(list(weeks.glob("events/*/*"))) == 3


def test_event_waveforms_outlast_continuous_data(weeks):
    keep = (RetentionRule(float("inf"), "*.*.*.L??"), RetentionRule(5))
    done = tidied(weeks, 20, keep=keep, keep_event_waveforms_days=15)
    assert (done.deleted, done.event_files_deleted) == (2, 1)
    assert days_left(weeks) == [("HHZ", 20), ("LHZ", 0), ("LHZ", 10), ("LHZ", 20)]
    with DataFolder(weeks) as folder:
        assert folder.catalog.count() == 3 and not folder.event_file("day0").exists()
        assert len(by_obspy(folder.event_file("day10").read_bytes())) == 2


def test_a_clock_that_jumps_ahead_does_not_empty_the_archive(weeks):
    assert tidied(weeks, 7000, keep=(RetentionRule(30),), keep_event_waveforms_days=30).deleted == 0


def test_a_rule_deletes_nothing_while_its_volume_is_away(weeks, tmp_path):
    keep = (RetentionRule(15, offload_to=tmp_path / "usb"),)
    [problem] = tidied(weeks, 20, keep=keep).problems
    assert "mount the volume" in problem and len(day_files(weeks)) == 6
    (tmp_path / "usb").mkdir()
    assert tidied(weeks, 20, keep=keep).offloaded == 2 and len(day_files(weeks)) == 4


def offload(path, to, label="disk 1"):
    to.mkdir(exist_ok=True)
    with DataFolder(path, write=True) as folder:
        return Volume(folder, to, label).take(Z, DAY)


def test_the_index_remembers_the_volume_and_reads_from_it_while_it_is_mounted(tmp_path):
    data, usb, block = tmp_path / "data", tmp_path / "usb", noise()
    store(data, block)
    assert offload(data, usb) > 0 and day_files(data) == []
    np.testing.assert_array_equal(by_sds_client(usb, block)[0].data, block.samples)
    assert same(read(data), [block])
    usb.rename(tmp_path / "shelf")
    (data / "index.sqlite").unlink()
    reindex(data)
    with DataFolder(data, write=True) as folder:
        archive = folder.archive
        assert list(archive.read()) == [] and archive.missing_volumes() == ["disk 1"]
        assert (
            [span.volume for span in archive.spans()]
            == [day.volume for day in archive.availability()]
            == ["disk 1"]
        )
        assert archive.missing_volumes(Z, block.end_ns, block.end_ns + DAY_NS) == []
        archive.add([block])
        archive.flush()
        assert archive.missing_volumes() == []
        (tmp_path / "shelf").rename(usb)
        assert len(b"".join(archive.records())) == day_files(data)[0].stat().st_size


def test_late_data_of_an_offloaded_day_joins_it(tmp_path):
    data, usb, block = tmp_path / "data", tmp_path / "usb", noise()
    store(data, block.cut(NOON_NS, NOON_NS + 40 * SECOND_NS))
    offload(data, usb)
    store(data, block.cut(NOON_NS + 30 * SECOND_NS, block.end_ns))
    assert same(read(data), [block])
    offload(data, usb)
    [trace] = by_sds_client(usb, block)
    np.testing.assert_array_equal(trace.data, block.samples)


def test_nothing_is_removed_unless_the_copy_is_sound(tmp_path, monkeypatch):
    data, usb = tmp_path / "data", tmp_path / "usb"
    store(data, noise())
    with monkeypatch.context() as patch, pytest.raises(SeiscoreError, match="does not read back"):
        patch.setattr("seiscore.store.offload._read_from_medium", lambda path: path.read_bytes()[:-1] + b"?")
        offload(data, usb)
    with pytest.raises(SeiscoreError, match="mount the right one"):
        offload(data, usb, "disk 2")
    with pytest.raises(SeiscoreError, match="part of the archive itself"):
        offload(data, data / "archive")
    assert same(read(data), [noise()])
    flip_byte(day_files(data)[0], 700)
    with pytest.raises(SeiscoreError, match="is damaged"):
        offload(data, usb)
    assert len(day_files(data)) == 1


def problems(path, repair=False):
    with DataFolder(path, write=repair) as folder:
        return verify(folder, repair).problems


HARMS = {
    "has 1 damaged record": lambda path: flip_byte(path, 700),
    "is missing": lambda path: path.unlink(),
    "bytes instead of": lambda path: path.write_bytes(path.read_bytes()[:-600]),
    "not in the index": lambda path: path.write_bytes(path.read_bytes() + b"junk"),
}


@pytest.mark.parametrize("dtype", [np.int32, np.float32])
@pytest.mark.parametrize("words", HARMS)
def test_harm_is_found_repaired_and_made_good_by_importing_again(tmp_path, words, dtype):
    block = replace(noise(), samples=noise().samples.astype(dtype))
    store(tmp_path, block)
    HARMS[words](day_files(tmp_path)[0])
    [problem] = problems(tmp_path)
    assert words in problem and "XX.AAA..HHZ.D.2024.060" in problem
    assert problems(tmp_path, repair=True) == problems(tmp_path) == []
    store(tmp_path, block)
    [trace] = by_sds_client(tmp_path / "archive", block)
    np.testing.assert_array_equal(trace.data, block.samples)


@pytest.mark.parametrize("offset", [512 + 27, 512 + 200])
def test_damage_costs_its_record_and_outlasts_reindexing(tmp_path, caplog, offset):
    block = noise()
    store(tmp_path, block)
    [path] = day_files(tmp_path)
    lost = int.from_bytes(path.read_bytes()[512 + 30 : 512 + 32])
    flip_byte(path, offset)
    reindex(tmp_path)
    before, after = read(tmp_path)
    assert same([before, after], [block.cut(NOON_NS, before.end_ns), block.cut(after.start_ns, block.end_ns)])
    assert len(before.samples) + len(after.samples) == 6000 - lost and "1 damaged" in caplog.text
    assert len(problems(tmp_path)) == 1


def test_a_damaged_event_file_is_found_and_cut_again(weeks):
    tidied(weeks, 20)
    path = min(weeks.glob("events/*/*"))
    sound = by_obspy(path.read_bytes())
    flip_byte(path, 700)
    assert len(problems(weeks)) == 1 and problems(weeks, repair=True) == problems(weeks) == []
    np.testing.assert_array_equal(by_obspy(path.read_bytes())[0].data, sound[0].data)


@pytest.mark.parametrize("harm", ["deleted", "junk", "old"])
def test_the_index_is_rebuilt_from_the_files(weeks, tmp_path, harm):
    old = shutil.copy(weeks / "index.sqlite", tmp_path)
    store(weeks, noise(start_ns=NOON_NS + 100 * SECOND_NS), noise("XX.NEW..HHZ"))
    expected, files = read(weeks), contents(weeks)
    (weeks / "index.sqlite").unlink()
    if harm == "old":
        shutil.copy(old, weeks)
    else:
        if harm == "junk":
            (weeks / "index.sqlite").write_bytes(b"junk" * 5000)
        with pytest.raises(SeiscoreError, match="archive reindex"):
            read(weeks)
    assert reindex(weeks) == 7
    assert same(read(weeks), expected) and contents(weeks) == files and problems(weeks) == []


def test_another_programs_sds_tree_is_adopted(tmp_path):
    import obspy

    block = noise(start_ns=(DAY + 1) * DAY_NS - 55 * SECOND_NS)  # its last record runs over midnight
    header = {"network": "XX", "station": "AAA", "channel": "HHZ", "sampling_rate": 100.0}
    trace = obspy.Trace(block.samples, header | {"starttime": obspy.UTCDateTime(ns=block.start_ns)})
    path = tmp_path / "archive/2024/XX/AAA/HHZ.D/XX.AAA..HHZ.D.2024.060"
    path.parent.mkdir(parents=True)
    trace.write(path, "MSEED", encoding="STEIM1", reclen=4096, byteorder="<")
    assert reindex(tmp_path) == 1
    after_midnight = (block.end_ns - SECOND_NS, block.end_ns)
    assert same(read(tmp_path, Z, *after_midnight), [block.cut(*after_midnight)])
    before = contents(tmp_path)
    store(tmp_path, block)
    assert contents(tmp_path) == before
