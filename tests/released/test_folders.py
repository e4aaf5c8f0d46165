"""What each release has stored opens, with every sample and record. What a later one stores is refused."""

import json
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from seiscore import read_waveforms
from seiscore.errors import SeiscoreError
from seiscore.hub.config import load_config
from seiscore.hub.core import Core
from seiscore.hub.services.calibration.runs import Run
from seiscore.hub.services.polling.queue import PollQueue
from seiscore.hub.services.polling.settings import PolledStation, Settings
from seiscore.hub.state import load_state
from seiscore.serve.auth.users import Users, digest_secret, password_fits
from seiscore.serve.order_book import OrderBook
from seiscore.serve.seedlink.ring import FIRST_SEQUENCE
from seiscore.serve.seedlink.ring import Ring as SeedLinkRing
from seiscore.station.protocol.messages import Address
from seiscore.station.ring import Ring as PageRing
from seiscore.store.folder import DataFolder
from seiscore.times import SECOND_NS, parse_time
from tests.hub.helpers import HubProcess
from tests.in_process import run
from tests.released.make_folders import described
from tests.sources.live_helpers import free_port

RELEASES = ["0.1.0"]


@pytest.fixture(params=RELEASES, autouse=True)
def expected(request, tmp_path, monkeypatch):
    """Unpacks a release's folders into the working folder, and says what was put into them."""
    with tarfile.open(Path(__file__).with_name(f"{request.param}.tar.xz")) as archive:
        for member in archive:
            (tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    monkeypatch.chdir(tmp_path)
    return json.loads(Path("expected.json").read_text())


def held(source):
    """The samples in miniSEED files or bytes, each channel in one piece, as expected.json has them."""
    if isinstance(source, bytes):
        Path("held.mseed").write_bytes(source)
    blocks = read_waveforms("held.mseed" if isinstance(source, bytes) else source)
    assert len({block.channel for block in blocks}) == len(blocks)
    return {block.channel: described(block) for block in blocks}


def archived(data):
    run(f"seiscore archive extract --data {data} --since 2024-01-01 -o all.mseed")
    return held("all.mseed")


def printed(line):
    return [json.loads(text) for text in run(f"seiscore {line} --json").splitlines()]


def cut_to(known, found):
    """`found` without the fields that were added after `known` was written."""
    if isinstance(known, dict):
        return {key: cut_to(value, found[key]) for key, value in known.items()}
    if isinstance(known, list):
        return [cut_to(*pair) for pair in zip(known, found, strict=True)]
    return found


def test_a_reader_finds_every_sample_in_the_day_files_and_the_journal(expected):
    assert held("data/archive") == expected["before_the_crash"]
    assert archived("data") == expected["samples"]


def test_a_writer_plays_the_journal_into_the_day_files(expected):
    DataFolder("data", write=True).close()
    assert held("data/archive") == expected["samples"]
    assert not list(Path("data/journal").iterdir())
    run("seiscore archive verify --data data")


@pytest.mark.parametrize("data", ["data", "mirror"])
def test_the_event_has_both_revisions_and_its_waveforms(expected, data):
    with DataFolder(data) as folder:
        [event] = folder.catalog.query()
        revisions = [revision.to_json() for revision in folder.catalog.revisions(event.id)]
    assert cut_to(expected["revisions"], revisions[-2:]) == expected["revisions"]
    assert [revision["review"] for revision in revisions[-2:]] == ["automatic", "confirmed"]
    assert (event.author, event.cause, event.comment) == ("ann", "blast", "Steinbruch Süd")
    assert (event.latitude, event.longitude) == pytest.approx((46, 8), abs=0.02)  # where it was simulated

    run(f"seiscore archive extract --data {data} --event {event.id} -o event.mseed")
    start_ns = min(arrival.pick.time_ns for arrival in event.arrivals) - 15 * SECOND_NS
    for own, whole in zip(read_waveforms("event.mseed"), read_waveforms(f"{data}/archive"), strict=True):
        assert abs(own.start_ns - start_ns) < SECOND_NS and own.end_ns > event.end_ns
        assert np.array_equal(own.samples, whole.cut(own.start_ns, own.end_ns).samples)


def test_the_mirror_carries_on(expected):
    assert archived("mirror") == expected["before_the_crash"]
    run("seiscore archive mirror data --data mirror")
    assert archived("mirror") == expected["samples"]


def test_the_offloaded_day_is_listed_and_comes_back(expected):
    spans = printed("archive list --data data --select XX.A")
    assert {span["channel"]: (span["samples"], span["volume"]) for span in spans} == {
        channel: (stretch["count"], "disk 1") for channel, stretch in expected["polled"].items()
    }
    run("seiscore archive import volume/2023 --data data")
    assert held("data/archive/2023") == expected["polled"]


def test_users_log_in_and_find_their_order(expected):
    with closing(Users(Path("data"))) as users, closing(OrderBook(Path("data"))) as orders:
        assert [(user.name, user.role, user.priority, user.email) for user in users.all()] == [
            ("ann", "analyst", 1, "ann@example.org"),
            ("region", "reader", 2, None),
        ]
        assert password_fits(expected["password"], users.password_hash("ann"))
        assert users.digest_secrets("ann") == [digest_secret("ann", expected["password"])]
        assert users.owner(expected["token"], "token").name == "region"
        [order] = orders.of("ann")
        assert cut_to(expected["order"], json.loads(json.dumps(order.to_json()))) == expected["order"]
        assert held(orders.files / order.file) == expected["ordered"]


def test_the_calibration_and_the_next_one_are_remembered(expected):
    known = [expected["calibration"]]
    assert cut_to(known, printed("calibrate history --data data")) == known
    [due] = map(Run.from_state, load_state(Path("data/hub/calibration.json"))["runs"])
    assert (due.start_ns, due.every_hours) == (parse_time("2024-02-01T03:00:40"), 24)
    assert (due.sensor, due.signal.name, due.signal.duration_s) == ("XX.S01..BH", "pulse", 4)


def test_seedlink_clients_can_resume(expected):
    ring = SeedLinkRing(Path("data/seedlink"), 1 << 20)
    packets = ring.on_disk(FIRST_SEQUENCE)
    assert ring.next >= FIRST_SEQUENCE + len(packets)
    found = held(b"".join(packet.record for packet in packets))
    assert found == expected["before_the_crash"] | expected["polled"]


def open_polling():
    settings = Settings(station=(PolledStation("XX.A", "tcp://127.0.0.1:4500"),))
    return PollQueue(settings, Path("data/hub/polling.json"))


def test_the_station_has_its_pages_and_the_hub_knows_that_it_has_them(expected):
    with closing(PageRing(Path("ring"), 1)) as ring:
        pages = [ring.find(Address(number)) for number in range(ring.write_page)]
    assert held(b"".join(page.data for page in pages)) == expected["polled"]
    progress = open_polling().stations["XX.A"].progress
    assert (progress.ring, progress.page) == (ring.identity.hex(), len(pages))


def test_a_hub_starts_on_it_and_sends_the_waiting_alert(expected, tmp_path):
    Path("deliver").write_text("#!/bin/sh\ncat >> delivered\n")
    Path("deliver").chmod(0o755)
    toml = Path("hub.toml").read_text() + f'[[source]]\nurl = "tcp://127.0.0.1:{free_port()}?listen"\n'
    with HubProcess(tmp_path, toml) as hub:
        hub.until(lambda status: not status["alerts_waiting"] and not status["reprocess_s"])
        assert hub.status()["problems"] == []
        hub.stop()
    assert Path("delivered").read_text().count(expected["revisions"][0]["id"]) == 1
    assert [event.review for event in hub.events()] == ["confirmed"]
    assert held("data/archive") == expected["samples"]


def next_database(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 1000")


def next_line(path):
    name, _, rest = path.read_bytes().partition(b" 1\n")
    path.write_bytes(name + b" 9\n" + rest)


def next_state(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 1000}))


def next_ring(path):
    data = path.read_bytes()
    path.write_bytes(data[:14] + (1000).to_bytes(2, "little") + data[16:])


def start_hub():
    Path("hub.toml").write_text(Path("hub.toml").read_text() + '[[source]]\nurl = "-"\n')
    with DataFolder("data", write=True) as folder:
        Core(load_config(Path("hub.toml")), folder)


def command(line):
    return lambda: run(f"seiscore {line}")


VERSIONED = {
    "*/format": (next_line, command("archive list --data data")),
    "data/journal/*": (next_line, lambda: DataFolder("data", write=True).close()),
    "*/index.sqlite": (next_database, command("archive list --data data")),
    "*/catalog.sqlite": (next_database, command("catalog list --data data")),
    "data/volumes.sqlite": (next_database, command("archive list --data data")),
    "mirror/mirror.sqlite": (next_database, command("archive mirror data --data mirror")),
    "data/users.sqlite": (next_database, command("user list --data data")),
    "data/orders.sqlite": (next_database, lambda: OrderBook(Path("data"))),
    "data/calibrations.sqlite": (next_database, command("calibrate history --data data")),
    "data/seedlink/*": (next_line, lambda: SeedLinkRing(Path("data/seedlink"), 1 << 20)),
    "data/hub/progress.json": (next_state, start_hub),
    "data/hub/alerts/told.json": (next_state, start_hub),
    "data/hub/alerts/*/*.json": (next_state, start_hub),
    "data/hub/polling.json": (next_state, open_polling),
    "data/hub/calibration.json": (next_state, lambda: load_state(Path("data/hub/calibration.json"))),
    "ring": (next_ring, lambda: PageRing(Path("ring"), 1)),
}
MINISEED = ("*/archive/*/*/*/*/*", "volume/*/*/*/*/*", "*/events/*/*.mseed", "data/orders/*.mseed")
WITHOUT_LAYOUT = (
    "*/*.sqlite-wal",
    "data/users.key",
    "volume/*.txt",
    "hub.toml",
    "stations.csv",
    "expected.json",
)


@pytest.mark.parametrize("pattern", VERSIONED)
def test_a_later_version_is_refused_and_left_alone(pattern):
    advance, read = VERSIONED[pattern]
    paths = list(Path().glob(pattern))
    for path in paths:
        advance(path)
    before = [path.read_bytes() for path in paths]
    with pytest.raises(SeiscoreError, match="newer"):
        read()
    assert [path.read_bytes() for path in paths] == before


def test_no_stored_file_lacks_a_version():
    known = {path for pattern in (*VERSIONED, *MINISEED, *WITHOUT_LAYOUT) for path in Path().glob(pattern)}
    assert [path for path in Path().rglob("*") if path.is_file() and path not in known] == []
