import socket

import numpy as np

from seiscore.hub.services.precursors import ExcursionWatch
from seiscore.precursor.settings import PrecursorSettings, SlowChannel
from seiscore.store.folder import DataFolder
from seiscore.times import MINUTE_NS, parse_time
from seiscore.waveform import Block
from tests.formats.waveforms.slow.test_precursor import CODE, frames
from tests.hub.helpers import STATIONS, HubProcess
from tests.sources.live_helpers import free_port, wait_for

START_NS = parse_time("2024-03-01")


def feed(folder, watch, first, values):
    """One reading at a time, archived before it is watched, as in the hub."""
    alerts = []
    for minute, value in enumerate(values, first):
        block = Block("XX.A..M01", START_NS + minute * MINUTE_NS, 1 / 60, np.array([value], np.int32))
        folder.archive.add([block])
        alerts += watch.feed([block])
    return [alert.subject for alert in alerts]


def test_an_excursion_is_announced_once_when_it_has_lasted_and_once_when_it_ends(tmp_path):
    entry = SlowChannel("XX.A..M01", "Reservoir", "m", scale=0.1, above=12, min_duration_s=120)
    settings = PrecursorSettings("+08:00", (entry,))
    with DataFolder(tmp_path, write=True) as folder:
        watch = ExcursionWatch(settings, folder.archive, {})
        assert not feed(folder, watch, 0, [100, 130, 100, 125])
        assert feed(folder, watch, 4, [126, 140]) == [
            "Reservoir went above 12 m at 2024-03-01 08:03 UTC+08:00"
        ]
        restarted = ExcursionWatch(settings, folder.archive, watch.announced)
        assert not feed(folder, restarted, 6, [131])
        assert feed(folder, restarted, 7, [90, 90]) == [
            "Reservoir is no longer above its limit; it peaked at 14 m"
        ]


def test_the_baseline_comes_back_from_the_archive_after_a_restart(tmp_path):
    noise = np.random.default_rng(0).integers(95, 106, 1440).astype(np.int32)
    with DataFolder(tmp_path, write=True) as folder:
        folder.archive.add([Block("XX.A..M01", START_NS, 1 / 60, noise)])
        watch = ExcursionWatch(
            PrecursorSettings(channel=(SlowChannel("*", deviations=5),)), folder.archive, {}
        )
        (subject,) = feed(folder, watch, 1440, [104, 60])
    assert "went below" in subject


def test_a_hub_archives_forty_lines_and_alerts_on_one(tmp_path):
    ports = set()
    while len(ports) < 40:
        ports.add(free_port())
    (tmp_path / "stations.csv").write_text(STATIONS)
    toml = 'data = "data"\nstations = "stations.csv"\n'
    toml += (
        '[[precursor.channel]]\ncode = "XX.L39..M01"\nname = "Radon"\nunit = "Bq/l"\nscale = 2\nabove = 20\n'
    )
    for line, port in enumerate(ports):
        toml += f'[[source]]\nurl = "tcp://127.0.0.1:{port}?listen"\n'
        toml += f'format = "precursor"\nstation = "XX.L{line}"\n'
    with HubProcess(tmp_path, toml) as hub:
        hub.until_open()
        for port in ports:
            with socket.create_connection(("127.0.0.1", port)) as connection:
                connection.sendall(CODE + frames(range(25)))
        hub.until_received(40 * (8 + 25 * 24))
        wait_for(lambda: "Radon went above 20 Bq/l at 2024-12-31 22:11 UTC" in hub.log)
        hub.stop()
    with DataFolder(hub.data) as folder:
        assert len(folder.archive.channels()) == 40 * 30
    assert hub.samples("XX.L17..M10").tolist() == [-minute for minute in range(25)]
