import sys
import time
from dataclasses import replace

from seiscore.hub.services.bulletins import BulletinWriter, Settings
from seiscore.report.surroundings import Surroundings
from seiscore.store.folder import DataFolder
from seiscore.times import DAY_NS, format_time, parse_time
from tests.hub.helpers import STATIONS, HubProcess
from tests.report.helpers import fill, quake
from tests.sources.live_helpers import wait_for


def test_bulletins_are_written_when_due_caught_up_and_follow_a_review(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)  # a hub without the extra still writes them
    target, event = tmp_path / "out", quake("2024-02-28T10:00")

    def catch_up(now):
        return [alert and alert.subject for alert in writer.catch_up(parse_time(now), Surroundings("Dam"))]

    with DataFolder(fill(tmp_path / "data", [event])) as folder:
        writer = BulletinWriter(folder, target, Settings(), {})
        assert catch_up("2024-02-29T00:14") == []
        assert catch_up("2024-02-29T00:15") == ["Dam: 28 February 2024"]
        assert catch_up("2024-02-29T23:00") == []
        assert catch_up("2024-03-02T01:00") == [None, "Dam: 1 March 2024", "Dam: February 2024"]
        assert "No events" in (target / "2024/2024-02-29.html").read_text()
        folder.catalog.save_review(replace(event, magnitude=3.3), 1)
        assert catch_up("2024-03-02T02:00") == [None, None]
    assert "ML 3.3" in (target / "2024/2024-02.txt").read_text()
    assert len(list(target.rglob("*.html"))) == 4


def test_a_hub_writes_yesterdays_bulletin_unaided(tmp_path):
    event = quake(time.time_ns() - DAY_NS)
    fill(tmp_path / "data", [event])
    (tmp_path / "stations.csv").write_text(STATIONS)
    day = format_time(event.time_ns)[:10]
    page = tmp_path / "data" / "bulletins" / day[:4] / f"{day}.html"
    toml = 'data = "data"\nstations = "stations.csv"\n[bulletins]\nperiods = ["day"]\nwait_min = 0\n'
    with HubProcess(tmp_path, toml) as hub:
        wait_for(page.exists)
        hub.stop()
    assert event.id in page.read_text() and "<img" in page.read_text()
