import logging
from types import SimpleNamespace

from seiscore.hub.inbox import Inbox
from seiscore.hub.logfile import logging_to
from seiscore.hub.services.watch import Settings, Watch
from seiscore.hub.state import load_state
from seiscore.hub.status import StationStatus


def subjects(alerts):
    return [alert.subject for alert in alerts]


def test_silence_is_told_when_it_begins_and_ends_and_not_between_polls():
    watch = Watch(Settings(silent_after_s=600))

    def look(uptime_s, **silences):
        every = {"POLLED": 3600.0}
        stations = [
            StationStatus(name, silent_s, every.get(name), None) for name, silent_s in silences.items()
        ]
        return subjects(watch.stations(SimpleNamespace(uptime_s=uptime_s, stations=stations)))

    assert look(500, A=500, NEVER=None, POLLED=500) == []
    assert look(700, A=700, NEVER=None, POLLED=700) == ["Silent for over 600 s: A, NEVER"]
    assert look(800, A=800, NEVER=None, POLLED=800) == []
    assert look(900, A=1, NEVER=None, POLLED=900) == ["Sending again: A"]
    assert look(11000, A=1, NEVER=None, POLLED=11000) == ["Silent for over 600 s: POLLED"]


def test_a_filling_disk_is_told_as_it_fills_and_daily():
    watch = Watch(Settings())
    looks = [(89, 0), (90, 10), (91, 20), (89, 30), (90, 40), (93, 50), (93, 86000), (93, 87000)]
    told = [(used, when) for used, when in looks if watch.disk(used, 100 - used, when)]
    assert told == [(90, 10), (93, 50), (93, 87000)]


def test_a_problem_is_a_fault_only_when_it_lasts():
    watch = Watch(Settings(fault_after_s=60))
    looks = [
        (0, "blip"),
        (10, "lost 5 samples"),
        (60, "lost 8 samples"),
        (70, "lost 9 samples"),
        (80, "lost 11 samples"),
    ]
    told = [subjects(watch.faults(SimpleNamespace(uptime_s=when, problems=[line]))) for when, line in looks]
    assert told == [[], [], [], ["lost 9 samples"], []]


def test_the_log_rotates_and_keeps_one_entry_to_a_line(tmp_path):
    with logging_to(tmp_path, max_bytes=500):
        for number in range(200):
            logging.getLogger("seiscore.test").warning("entry %d from %s", number, "a\nstation")
    assert len(list(tmp_path.iterdir())) == 6
    assert (tmp_path / "seiscore.log").read_text().endswith("Z warning entry 199 from a\\nstation\n")


def test_a_full_inbox_drops_its_oldest():
    inbox = Inbox(5, len)
    assert inbox.put(["aa", "bb", "cc"]) == ["aa"]
    assert (inbox.take(), inbox.take()) == (["bb", "cc"], [])


def test_a_damaged_state_file_is_an_empty_one(tmp_path, caplog):
    (tmp_path / "state.json").write_bytes(b'{"version": 1, "sta\0\xff')
    assert load_state(tmp_path / "state.json") == {}
    assert "damaged" in caplog.text
