import json
import subprocess
import sys
import time

import numpy as np
import obspy
import pytest

from seiscore.store.folder import DataFolder
from seiscore.times import DAY_NS, SECOND_NS
from tests.store.helpers import (
    NOON_NS,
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


def write_with_obspy(block, path):
    header = dict(zip(("network", "station", "location", "channel"), block.channel.split("."), strict=True))
    header |= {"sampling_rate": block.rate_hz, "starttime": obspy.UTCDateTime(ns=block.start_ns)}
    obspy.Trace(block.samples, header).write(path, "MSEED")
    return path


@pytest.fixture
def data(tmp_path):
    with DataFolder(tmp_path / "data", write=True) as folder:
        folder.archive.add([noise(), noise("XX.BBB..HHN", NOON_NS + 10 * DAY_NS)])
        folder.catalog.add(quake())
    return tmp_path / "data"


def test_importing_merges_late_files_and_adds_nothing_twice(seiscore, tmp_path):
    block, data = noise(), tmp_path / "data"
    (tmp_path / "card").mkdir()
    early, late = (
        write_with_obspy(part, tmp_path / "card" / str(n)) for n, part in enumerate(packets(block, 30))
    )
    seiscore("archive", "import", late, "--data", data)
    assert "1 day file" in seiscore("archive", "import", "-", "--data", data, stdin=early.read_bytes()).stderr
    before = contents(data)
    assert "nothing was new" in seiscore("archive", "import", tmp_path / "card", "--data", data).stderr
    [trace] = obspy.read(day_files(data)[0])
    np.testing.assert_array_equal(trace.data, block.samples)
    assert contents(data) == before


@pytest.mark.data
@pytest.mark.parametrize("network", ["corinth", "iceland_dyke"])
def test_obspy_reads_a_real_network_back_before_and_after_repacking(seiscore, real_data, tmp_path, network):
    source = real_data / "networks" / network / "waveforms"
    traces = [trace for path in source.rglob("*") if path.is_file() for trace in obspy.read(path)]
    for command in (["import", source], ["tidy"]):
        seiscore("archive", *command, "--data", tmp_path)
        for trace in traces:
            times = {"start_ns": trace.stats.starttime.ns, "seconds": len(trace) * trace.stats.delta}
            window = noise(trace.id, **times, rate_hz=trace.stats.sampling_rate)
            found = by_sds_client(tmp_path / "archive", window).slice(
                trace.stats.starttime, trace.stats.endtime
            )
            np.testing.assert_array_equal(found[0].data, trace.data)


def test_list_and_extract_work_beside_a_writer(seiscore, data, tmp_path):
    fresh = noise(start_ns=NOON_NS + 60 * SECOND_NS, seed=1)
    with DataFolder(data, write=True) as folder:
        folder.archive.add([fresh])
        listed = seiscore("archive", "list", "--data", data, "--channel", "XX.AAA", "--json").stdout
        window = ("--start", "2024-02-29T12:01", "--end", "2024-03-01")
        piped = seiscore("archive", "extract", "--data", data, *window).raw
        seiscore("archive", "extract", "--data", data, "--event", "a", "-o", tmp_path / "event.mseed")
    assert json.loads(listed) == {
        "channel": "XX.AAA..HHZ",
        "start": "2024-02-29T12:00:00.000000Z",
        "end": "2024-02-29T12:02:00.000000Z",
        "rate": 100.0,
        "samples": 12000,
        "volume": None,
    }
    np.testing.assert_array_equal(by_obspy(piped)[0].data, fresh.samples)
    assert len(obspy.read(tmp_path / "event.mseed")[0]) == 12000


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [(["reindex"], "restart it"), (["offload", "--to", ".", "--before", "2030-01-01"], "offload_to rule")],
)
def test_a_command_that_writes_says_what_to_do_about_a_running_hub(seiscore, data, arguments, remedy):
    with DataFolder(data, write=True):
        message = seiscore("archive", *arguments, "--data", data, status=1, cwd=data.parent).stderr
    assert "being written by process" in message and remedy in message and message.count("\n") == 1


def test_mistakes_leave_nothing_behind(seiscore, data, tmp_path):
    seiscore("archive", "import", "absent", "--data", "new", status=1, cwd=tmp_path)
    seiscore("archive", "mirror", "absent", "--data", "new", status=1, cwd=tmp_path)
    assert "did you mean" in seiscore("archive", "tidy", "--data", tmp_path, status=1).stderr
    nothing = seiscore(
        "archive", "extract", "--data", data, "--channel", "YY", "-o", tmp_path / "out", status=1
    )
    assert "archive list" in nothing.stderr and list(tmp_path.iterdir()) == [data]


def test_verify_fails_on_damage_until_it_is_repaired(seiscore, data):
    flip_byte(day_files(data)[0], 700)
    failed = seiscore("archive", "verify", "--data", data, status=1)
    assert "1 damaged record" in failed.stdout and "--repair" in failed.stderr
    assert "are sound" in seiscore("archive", "verify", "--data", data, "--repair").stdout
    assert len(list((data / "damaged").iterdir())) == 1


def test_offload_and_a_rule_move_days_and_extract_names_the_volume(seiscore, data, tmp_path):
    (tmp_path / "usb").mkdir()
    (tmp_path / "hub.toml").write_text('[[housekeeping.keep]]\ndays = 5\noffload_to = "usb"\n')
    moving = ("--to", tmp_path / "usb", "--before", "2024-03-11", "--label", "disk 1", "--channel", "*.BBB")
    assert "moved 1 day files" in seiscore("archive", "offload", "--data", data, *moving).stderr
    store(data, noise(start_ns=NOON_NS + 10 * DAY_NS))
    assert (
        "1 offloaded" in seiscore("archive", "tidy", "--data", data, "--config", tmp_path / "hub.toml").stderr
    )
    assert len(day_files(data)) == 1 and len(read(data)) == 3
    (tmp_path / "usb").rename(tmp_path / "shelf")
    assert "mount: disk 1" in seiscore("archive", "extract", "--data", data).stderr
    assert seiscore("archive", "list", "--data", data, "--daily").stdout.count("disk 1") == 2


def test_a_following_mirror_is_killed_resumed_and_promoted(seiscore, data, tmp_path):
    copy = tmp_path / "copy"
    command = [sys.executable, "-m", "seiscore", "archive", "mirror", data, "--data", copy]
    with subprocess.Popen([*command, "--follow", "--interval", "0.1"], stderr=subprocess.PIPE) as follower:
        try:
            assert b"up to date" in follower.stderr.readline()
            store(data, noise("XX.NEW..HHZ"))
            deadline = time.monotonic() + 60
            while not read(copy, "XX.NEW"):
                assert time.monotonic() < deadline
                time.sleep(0.05)
        finally:
            follower.kill()
    store(data, noise("XX.LAST..HHZ"))
    seiscore(*command[3:])
    seiscore("archive", "promote", "--data", copy)
    store(copy)
    assert same(read(copy), read(data))
