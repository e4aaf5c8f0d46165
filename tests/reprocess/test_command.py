import gzip
import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import obspy
import psutil
import pytest

from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.reprocess.slices import SLICE_NS
from seiscore.simulate import Scenario, Simulation
from seiscore.simulate.scenario import Earthquake
from seiscore.store.folder import DataFolder
from seiscore.times import EARLIEST_NS, LATEST_NS, MINUTE_NS, SECOND_NS
from tests.sources.live_helpers import free_port, wait_for

BOUNDARIES = 5


@dataclass
class Archive:
    folder: Path
    slice_count: int
    quake_count: int
    unsliced: list

    def arguments(self, *more, source="waveforms"):
        return ["process", self.folder / source, "--stations", self.folder / "stations.csv", "--json", *more]

    def command(self, *more):
        return [sys.executable, "-m", "seiscore", *map(str, self.arguments(*more))]


def records(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", os.fspath(tmp_path / "cache"))
    return tmp_path / "cache" / "seiscore"


@pytest.fixture(scope="module")
def archive(tmp_path_factory, seiscore):
    """Before the first boundary the swarm runs for longer than the warm-up. At the others, an earthquake's
    picks fall before it, on both sides of it, or after it."""
    folder = tmp_path_factory.mktemp("archive")
    boundaries_s = [number * SLICE_NS // SECOND_NS for number in range(1, BOUNDARIES + 1)]
    times_s = [boundaries_s[0] + after_s for after_s in range(-3601, 900, 100)]
    for boundary_s, before_s in zip(boundaries_s[1:], (20, 4, 2, -1), strict=True):
        times_s += [boundary_s - before_s + after_s for after_s in (-90, 0, 90)]
    quakes = tuple(
        Earthquake(time_s, number % 3 * 0.4, number % 4 * 0.3, magnitude=1.8 + number % 5 * 0.15)
        for number, time_s in enumerate(times_s)
    )
    scenario = Scenario(stations=5, duration_s=boundaries_s[-1] + 600, events_per_hour=0, earthquakes=quakes)
    simulation = Simulation(scenario)
    (folder / "waveforms").mkdir()
    for number in range(1, BOUNDARIES + 1):
        before, after = (62, 16) if number == 1 else (3, 3)
        at_ns, encoder = scenario.start_ns + number * SLICE_NS, make_encoder("mseed", FormatOptions())
        blocks = simulation.blocks(at_ns - before * MINUTE_NS, at_ns + after * MINUTE_NS)
        (folder / f"waveforms/{number}.mseed").write_bytes(encoder.encode(blocks) + encoder.finish())
    rows = (
        f"{s.network},{s.code},{s.latitude},{s.longitude},{s.elevation_m}\n"
        for s in simulation.inventory.stations
    )
    (folder / "stations.csv").write_text("network,station,latitude,longitude,elevation_m\n" + "".join(rows))
    made = Archive(folder, BOUNDARIES + 1, len(quakes), [])
    # A period is interpolated between sample numbers, which count from where the reading began.
    made.unsliced = [
        json.loads(line, parse_float=lambda text: pytest.approx(float(text), rel=1e-9))
        for line in seiscore(*made.arguments()).stdout.splitlines()
    ]
    return made


def start(command):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, start_new_session=True, **pipes)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_any_number_of_workers_gives_the_unsliced_catalogue(seiscore, archive, cache):
    one, three = (seiscore(*archive.arguments("--jobs", jobs)).stdout for jobs in (1, 3))
    assert one == three
    assert len(archive.unsliced) == archive.quake_count
    assert records(one) == archive.unsliced
    assert not list(cache.iterdir())


def test_data_and_output_get_the_events_and_the_waveforms(seiscore, archive, tmp_path):
    window = ("--since", "2024-01-01T23:00")
    seiscore(*archive.arguments(*window, "--data", tmp_path / "plain"))
    done = seiscore(
        *archive.arguments(*window, "-j", 2, "--data", tmp_path / "sliced", "-o", tmp_path / "e.xml")
    )
    events = records(done.stdout)
    assert len(obspy.read_events(tmp_path / "e.xml")) == len(events) == 12
    assert len(list((tmp_path / "sliced/events").rglob("*.mseed"))) == 12
    with DataFolder(tmp_path / "plain") as plain, DataFolder(tmp_path / "sliced") as sliced:
        assert all(sliced.catalog.get(event["id"]) == plain.catalog.get(event["id"]) for event in events)
        blocks = (folder.archive.read(("*.*.*.*",), EARLIEST_NS, LATEST_NS) for folder in (plain, sliced))
        ours, theirs = (sorted((b.channel, b.start_ns, b.samples.tobytes()) for b in each) for each in blocks)
        assert ours == theirs != []

    again = seiscore(
        *archive.arguments("-j", 2, "--data", tmp_path / "sliced", source=tmp_path / "sliced/archive")
    )
    assert [event["id"] for event in records(again.stdout)] == [event["id"] for event in events]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_leaves_no_worker_and_resumes(seiscore, archive, cache, how):
    # Nobody reads its output, so the run cannot end: the events are more than a pipe holds.
    with start(archive.command("--jobs", 2)) as run:
        run.stdout.readline()
        workers = psutil.Process(run.pid).children()
        os.killpg(run.pid, how) if how == signal.SIGINT else run.kill()
        _, errors = run.communicate()
    assert run.returncode == (130 if how == signal.SIGINT else -how)
    assert "Traceback" not in errors
    assert len(workers) >= 2
    wait_for(lambda: all(map(has_ended, workers)))

    done = seiscore(*archive.arguments("--jobs", 1))
    assert f"of {archive.slice_count} slices were done before" in done.stderr
    assert records(done.stdout) == archive.unsliced


def test_slices_are_not_reused_after_their_files_or_the_settings_changed(seiscore, archive, tmp_path):
    shutil.copytree(archive.folder / "waveforms", tmp_path / "copy")
    arguments = archive.arguments("--jobs", 1, source=tmp_path / "copy")
    with start([sys.executable, "-m", "seiscore", *map(str, arguments)]) as run:
        run.stdout.readline()
        assert "the same run is under way" in seiscore(*arguments, status=1).stderr
        run.kill()
    (tmp_path / "other.toml").write_text("[associate]\nmin_stations = 9\n")
    other = seiscore(*arguments, "--config", tmp_path / "other.toml")
    assert "no earthquakes found" in other.stderr
    assert "resuming" not in other.stderr
    for path in (tmp_path / "copy").iterdir():
        path.write_bytes(path.read_bytes())
    assert "resuming" not in seiscore(*arguments).stderr


def test_spooled_input_is_sliced_and_what_two_slices_see_is_reported_once(seiscore, archive, tmp_path):
    data = bytearray((archive.folder / "waveforms/2.mseed").read_bytes())
    data[200:260] = bytes(range(60))
    (tmp_path / "2.mseed.gz").write_bytes(gzip.compress(data))
    (tmp_path / "four.csv").write_text(
        "".join((archive.folder / "stations.csv").read_text().splitlines(True)[:5])
    )
    arguments = ["process", tmp_path / "2.mseed.gz", "--stations", tmp_path / "four.csv", "--json"]
    plain, sliced = seiscore(*arguments), seiscore(*arguments, "--jobs", 2)
    assert sliced.stdout == plain.stdout != ""
    assert sliced.stderr == plain.stderr
    assert "skipped" in sliced.stderr
    assert "not in the station file" in sliced.stderr
    assert "without --strict" in seiscore(*arguments, "--jobs", 2, "--strict", status=1).stderr


def test_what_cannot_be_sliced_is_refused_in_one_line(seiscore, archive):
    assert "--live" in seiscore(*archive.arguments("--jobs", 2, "--live"), status=2).stderr
    assert "either" in seiscore(*archive.arguments("--jobs", 2, "--scheduler", "x"), status=2).stderr
    raw = ("--format", "raw", "--rate", 100, "--start", "2024-01-01", "--station", "XX.A", "--channels", "Z")
    piped = ["process", "-", "--stations", archive.folder / "stations.csv", "--jobs", 1, *raw]
    assert "save it to a file" in seiscore(*piped, stdin=bytes(4000), status=1).stderr
    late = seiscore(*archive.arguments("--jobs", 1, "--since", "2030-01-01"))
    assert "no samples in the chosen time" in late.stderr


def test_plain_process_imports_nothing_for_slices(archive):
    command = archive.command("--since", "2024-01-03")
    imports = subprocess.run(
        [command[0], "-X", "importtime", *command[1:]], capture_output=True, text=True
    ).stderr
    assert "seiscore.pipeline" in imports
    assert not any(name in imports for name in ("reprocess", "multiprocessing", "distributed"))


def test_a_dask_cluster_gives_the_same_catalogue_though_a_worker_is_killed_midway(archive, tmp_path):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=0, scheduler_port=free_port(), **local) as cluster, Client(cluster) as client:

        def worker(name):
            options = [
                "--name",
                name,
                "--nthreads",
                "1",
                "--no-nanny",
                "--no-dashboard",
                "--host",
                "127.0.0.1",
            ]
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                cluster.scheduler_address,
                *options,
            ]
            return subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)

        started = [worker("doomed"), worker("survivor")]
        try:
            client.wait_for_workers(2, timeout=120)
            doomed = next(w for w in cluster.scheduler.workers.values() if w.name == "doomed")
            # Frozen, it is given slices and cannot finish them, so the kill is sure to cost work.
            started[0].send_signal(signal.SIGSTOP)
            with start(archive.command("--scheduler", cluster.scheduler_address)) as run:
                wait_for(lambda: doomed.processing or run.poll() is not None)
                assert run.poll() is None
                started[0].kill()
                output, errors = run.communicate()
        finally:
            for process in started:
                process.kill()
                process.wait()
    assert (run.returncode, errors) == (0, "")
    assert records(output) == archive.unsliced
