"""Crashes, power cuts and full disks."""

import errno
import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from seiscore.store.archive.repack import repack
from seiscore.store.archive.settings import ArchiveSettings
from seiscore.store.folder import DataFolder
from seiscore.store.verify import verify
from seiscore.times import DAY_NS
from tests.store.helpers import (
    NOON_NS,
    Z,
    by_sds_client,
    day_files,
    noise,
    packets,
    read,
    same,
    second_of,
    store,
)

PROJECT = Path(__file__).parents[3]
NEVER = ArchiveSettings(3600, 3600)

# Forks a writer for each line that it reads, which spares the test an interpreter's start for each kill.
WRITERS = """
import os, signal, sys, time
from seiscore.store.folder import DataFolder
from seiscore.store.archive.repack import repack
from seiscore.store.archive.settings import ArchiveSettings
from tests.store.helpers import second_of

for line in sys.stdin:
    first, delay_s = line.split()
    if not (child := os.fork()):
        signal.setitimer(signal.ITIMER_REAL, 60)
        folder = DataFolder(sys.argv[1], True, ArchiveSettings(0.01, 0.01))
        for second in range(int(first), 10**6):
            blocks = [second_of(number, second) for number in range(3)]
            folder.archive.add(blocks)
            os.write(1, b"%d\\n" % second)
            time.sleep(0.001)
            if second % 10 == 0:
                repack(folder.archive.files, blocks[0].channel, blocks[0].start_ns // (86400 * 10**9), False)
    time.sleep(float(delay_s))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    os.write(1, b"killed\\n")
"""


def assert_holds_once(path, seconds, channels=3):
    """Every sample of the first seconds is there, and no day file has one twice."""
    found = read(path)
    assert len(found) == channels
    for number, block in enumerate(found):
        assert len(block.samples) >= 100 * seconds
        expected = [second_of(number, second).samples for second in range(len(block.samples) // 100)]
        np.testing.assert_array_equal(block.samples, np.concatenate(expected))
    files = [file.read_bytes() for file in day_files(path)]
    stored = sum(int.from_bytes(data[at + 30 : at + 32]) for data in files for at in range(0, len(data), 512))
    assert stored == sum(len(block.samples) for block in found)
    with DataFolder(path) as folder:
        assert verify(folder).problems == []


def test_kill_at_any_moment_loses_nothing_that_was_added(tmp_path):
    store(tmp_path)
    chance, added, kills = random.Random(4), 0, 0
    command = [sys.executable, "-c", WRITERS, tmp_path]
    with subprocess.Popen(
        command, cwd=PROJECT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as writers:
        while kills < 20 or added < 100:
            print(max(added - 3, 0), chance.uniform(0.005, 0.15), file=writers.stdin, flush=True)
            while (line := writers.stdout.readline()) != "killed\n":
                added = max(added, int(line) + 1)
            kills += 1
            with DataFolder(tmp_path) as folder:
                assert verify(folder).problems == []
                assert sum(len(block.samples) for block in folder.archive.read()) >= 300 * added
        writers.stdin.close()
    store(tmp_path)
    assert_holds_once(tmp_path, added)


class PowerCuts:
    """Before each sync, copies the folder as a power cut would leave it: only what was synced earlier."""

    def __init__(self, path, monkeypatch):
        self.path, self.sizes, self.names, self.copies, self.safe_seconds = path, {}, {}, [], 0
        real = os.fsync

        def fsync(descriptor):
            self.cut()
            status = os.fstat(descriptor)
            real(descriptor)
            self.sizes[status.st_ino] = status.st_size
            if Path(f"/dev/fd/{descriptor}").is_dir():
                self.names[status.st_ino] = {entry.name for entry in os.scandir(descriptor)}

        monkeypatch.setattr(os, "fsync", fsync)

    def cut(self):
        copy = self.path.with_name(f"cut{len(self.copies)}")
        shutil.copytree(self.path, copy, ignore=shutil.ignore_patterns("*-shm"))  # SQLite syncs by itself
        for file in [*day_files(self.path), *self.path.glob("journal/*")]:
            twin = copy / file.relative_to(self.path)
            steps = [step for step in (file, *file.parents) if step.parent.is_relative_to(self.path)]
            if all(step.name in self.names.get(step.parent.stat().st_ino, ()) for step in steps):
                os.truncate(twin, min(self.sizes.get(file.stat().st_ino, 0), file.stat().st_size))
            else:
                twin.unlink()
        self.copies.append((copy, self.safe_seconds))


def test_a_power_cut_at_any_step_loses_only_what_came_after_the_last_sync(tmp_path, monkeypatch):
    with DataFolder(tmp_path / "data", True, NEVER) as folder:
        cuts = PowerCuts(folder.path, monkeypatch)
        for second in range(60):
            folder.archive.add([second_of(0, second)])
            if second % 10 == 9:
                folder.archive.sync()
                cuts.safe_seconds = second + 1
            if second % 25 == 24:
                folder.archive.flush()
        cuts.cut()
        monkeypatch.undo()
    assert len(cuts.copies) > 10
    for copy, safe_seconds in cuts.copies:
        store(copy)
        if safe_seconds:
            assert_holds_once(copy, safe_seconds, channels=1)


def test_the_journal_is_synced_and_flushed_without_being_asked(tmp_path, monkeypatch):
    synced, real = set(), os.fsync
    monkeypatch.setattr(
        os, "fsync", lambda descriptor: (synced.add(os.fstat(descriptor).st_ino), real(descriptor))
    )
    deadline = time.monotonic() + 60
    with DataFolder(tmp_path / "synced", True, ArchiveSettings(0.01, 3600)) as folder:
        folder.archive.add([noise()])
        [journal] = folder.path.glob("journal/*")
        while journal.stat().st_ino not in synced:
            assert time.monotonic() < deadline
            time.sleep(0.01)
    with DataFolder(tmp_path / "flushed", True, ArchiveSettings(3600, 0.01)) as folder:
        folder.archive.add([noise()])
        while not folder.archive.files.index.channels():
            assert time.monotonic() < deadline
            time.sleep(0.01)


@pytest.mark.parametrize("tail", [b"", b"\0" * 4096, b"\xff" * 50])
@pytest.mark.parametrize("lost_bytes", [1, 60])
def test_a_torn_journal_costs_its_last_packet(tmp_path, lost_bytes, tail):
    block = noise(seconds=5)
    with DataFolder(tmp_path / "data", True, NEVER) as folder:
        for packet in packets(block):
            folder.archive.add([packet])
        copy = shutil.copytree(folder.path, tmp_path / "copy")
    [journal] = copy.glob("journal/*")
    journal.write_bytes(journal.read_bytes()[:-lost_bytes] + tail)
    store(copy)
    assert same(read(copy), [block.cut(NOON_NS, block.time_of(400))])


@pytest.mark.parametrize("harm", ["torn", "hole", "zeros"])
def test_records_that_a_crash_left_outside_the_index_are_sorted_out(tmp_path, harm):
    block = noise()
    first, second = packets(block, 30)
    store(tmp_path / "data", first)
    with DataFolder(tmp_path / "data", True, NEVER) as folder:
        folder.archive.add([second])
        copy = shutil.copytree(folder.path, tmp_path / "copy")
    [whole], [file] = day_files(tmp_path / "data"), day_files(copy)
    tail = whole.read_bytes()[file.stat().st_size :]
    with file.open("ab") as end:
        end.write(
            {"torn": tail[:-700], "hole": tail[:512] + bytes(1024) + tail[1536:], "zeros": bytes(len(tail))}[
                harm
            ]
        )
    store(copy)
    [trace] = by_sds_client(copy / "archive", block)
    np.testing.assert_array_equal(trace.data, block.samples)
    with DataFolder(copy) as folder:
        assert verify(folder).problems == []


def test_a_crash_between_replacing_a_file_and_indexing_it_is_harmless(tmp_path, monkeypatch):
    store(tmp_path, noise())
    with DataFolder(tmp_path, write=True) as folder:
        monkeypatch.setattr(folder.archive.files.index, "replace", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            repack(folder.archive.files, Z, NOON_NS // DAY_NS, closed=True)
    assert same(read(tmp_path), [noise()])
    with DataFolder(tmp_path, write=True) as folder:
        assert folder.archive.files.index.file(Z, NOON_NS // DAY_NS).record_length == 4096
        assert verify(folder).problems == []


# A limit on the size of files makes every write fail as a full disk does, at first halfway through.
FULL_DISK = """
import resource, sys, time
import pytest
from seiscore.store.disk import DiskError
from seiscore.store.folder import DataFolder
from seiscore.store.archive.settings import ArchiveSettings
from tests.store.helpers import noise, quake, second_of

def add(seconds):
    for second in seconds:
        folder.archive.add([second_of(number, second) for number in range(3)])

with DataFolder(sys.argv[1], True, ArchiveSettings(0.02, 3600)) as folder:
    add(range(10))
    resource.setrlimit(resource.RLIMIT_FSIZE, (7000, resource.RLIM_INFINITY))
    add(range(10, 100))
    assert "too large" in folder.archive.fault or "I/O" in folder.archive.fault
    for attempt in (folder.archive.flush, folder.archive.sync, lambda: folder.catalog.add(quake())):
        pytest.raises(DiskError, attempt)
    assert [len(block.samples) for block in folder.archive.read()] == [10000] * 3
    resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    add(range(100, 110))
    deadline = time.monotonic() + 60
    while folder.archive.fault and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not folder.archive.fault and folder.catalog.add(quake())

with pytest.raises(DiskError, match="too large"), DataFolder(sys.argv[2], write=True) as folder:
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, resource.RLIM_INFINITY))
    block = noise(seconds=20_000)
    with pytest.raises(DiskError, match="held in memory"):
        for _ in range(20):
            folder.archive.add([block])
"""


def test_a_full_disk_is_survived_in_bounded_memory_and_recovered_from(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", FULL_DISK, tmp_path / "a", tmp_path / "b"], cwd=PROJECT, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    assert_holds_once(tmp_path / "a", 110)


def test_packets_that_arrive_during_the_recovery_are_journalled_and_do_not_prolong_it(tmp_path, monkeypatch):
    first, second = packets(noise(), 30)

    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with DataFolder(tmp_path / "data", True, NEVER) as folder:
        with monkeypatch.context() as patch:
            patch.setattr("seiscore.store.archive.journal.write_all", no_room)
            folder.archive.add([first])
        assert "No space left" in folder.archive.fault
        with monkeypatch.context() as patch:
            append = folder.archive.files.append
            patch.setattr(
                folder.archive.files, "append", lambda *day: folder.archive.add([second]) or append(*day)
            )
            folder.archive.sync()
        assert folder.archive.fault is None
        assert same(read(folder.path), [noise()])


def test_one_file_that_cannot_be_written_holds_up_no_other(tmp_path):
    good, blocked = noise(), noise("YY.BBB..HHZ")
    store(tmp_path)
    obstacle = tmp_path / "archive" / "2024" / "YY"
    obstacle.parent.mkdir(parents=True)
    obstacle.touch()
    with pytest.raises(OSError, match="YY"):
        store(tmp_path, blocked, good)
    assert len(by_sds_client(tmp_path / "archive", good)[0]) == 6000
    with DataFolder(tmp_path) as folder:
        assert same(folder.archive.unflushed(), [blocked])
    obstacle.unlink()
    store(tmp_path)
    assert same(read(tmp_path), [good, blocked])
