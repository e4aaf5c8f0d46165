"""A hub in this process, seen as a service sees it."""

import os
import queue
import sys
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from seiscore.errors import SeiscoreError
from seiscore.formats.stations.station_table import write_station_csv
from seiscore.hub.config import load_config
from seiscore.hub.control import ask
from seiscore.hub.processing import processor
from seiscore.hub.program import Hub
from seiscore.hub.service_table import SERVICES, Entry
from seiscore.pipeline import Pipeline
from seiscore.simulate import Earthquake, Scenario, Simulation
from seiscore.store.archive.archive import Archive
from seiscore.store.folder import DataFolder
from seiscore.times import SECOND_NS
from tests.sources.live_helpers import Adapter, edas, wait_for

SCENARIO = Scenario(6, events_per_hour=0, earthquakes=(Earthquake(60, 2.0, 1.0, magnitude=2.5),))
SIMULATION = Simulation(SCENARIO)


def at(seconds):
    return SCENARIO.start_ns + round(seconds * SECOND_NS)


def blocks(start_s, end_s, stations="123456"):
    return [one for one in SIMULATION.blocks(at(start_s), at(end_s)) if one.channel[5] in stations]


@dataclass(frozen=True)
class Settings:
    word: str = ""


@pytest.fixture
def running(tmp_path, monkeypatch):
    """Runs a hub with a service that hands its context over."""
    contexts = queue.Queue()

    def hand_over(hub, settings):
        contexts.put(hub)
        hub.stopping.wait()

    @contextmanager
    def start(toml="", run=hand_over):
        monkeypatch.setitem(SERVICES, "probe", Entry("probe"))
        monkeypatch.setitem(
            sys.modules, "seiscore.hub.services.probe", SimpleNamespace(Settings=Settings, run=run)
        )
        write_station_csv(tmp_path / "stations.csv", SIMULATION.inventory)
        (tmp_path / "hub.toml").write_text(f'stations = "stations.csv"\nwait_s = 0.5\n{toml}\n[probe]\n')
        with DataFolder(tmp_path / "data", write=True) as folder:
            hub = Hub(load_config(tmp_path / "hub.toml"), folder)
            thread = threading.Thread(target=hub.run)
            thread.start()
            try:
                yield contexts.get(timeout=60) if run is hand_over else hub
            finally:
                hub.stop()
                thread.join()

    return start


def catalogue(hub):
    return list(hub.folder.catalog.query())


def final(hub):
    return [event for event in catalogue(hub) if event.stage == "final"]


def stations_of(event):
    return {arrival.pick.station for arrival in event.arrivals}


def test_a_dead_station_holds_no_event_back_and_its_late_data_revises_it(running):
    with running() as hub:
        revisions = hub.events()
        hub.submit(blocks(0, 30))
        hub.submit(blocks(30, 400, "12345"))
        [first] = wait_for(lambda: final(hub))
        assert len(stations_of(first)) == 5
        hub.submit(blocks(50, 120, "6"))
        hub.submit(blocks(30, 50, "6"))
        [second] = wait_for(lambda: [event for event in final(hub) if len(stations_of(event)) == 6])
        assert (second.id, len(catalogue(hub))) == (first.id, 1)
        assert second.revision > first.revision
        wait_for(lambda: any(event.revision >= second.revision for event in revisions.take()))
        assert all(one.last_trigger_ns > at(60) for one in hub.status().stations[:5])
        assert all(one.noise > 0 for one in hub.status().channels if one.channel.endswith("1..HHZ"))


def test_when_processing_hangs_every_sample_is_recorded_and_the_event_is_found_later(
    running, monkeypatch, caplog
):
    go_on, feed = threading.Event(), Pipeline.feed
    monkeypatch.setattr(Pipeline, "feed", lambda self, blocks: go_on.wait(90) and feed(self, blocks))
    monkeypatch.setattr(processor, "QUEUE_BYTES", 100_000)
    with running() as hub:
        for start_s in range(0, 400, 10):
            hub.submit(blocks(start_s, start_s + 10))
        assert hub.sync()
        assert {(span.start_ns, span.end_ns) for span in hub.folder.archive.spans()} == {(at(0), at(400))}
        assert "fallen behind" in caplog.text and "fallen behind" in "".join(hub.status().problems)
        go_on.set()
        [event] = wait_for(lambda: final(hub))
    assert abs(event.time_ns - at(60)) < SECOND_NS


def test_a_disk_that_hangs_holds_up_neither_the_lines_nor_locating(running, monkeypatch):
    go_on, add = threading.Event(), Archive.add
    monkeypatch.setattr(Archive, "add", lambda self, blocks: go_on.wait(90) and add(self, blocks))
    with running() as hub:
        for start_s in range(0, 200, 10):
            hub.submit(blocks(start_s, start_s + 10))
        wait_for(lambda: final(hub))
        assert not hub.folder.archive.spans()
        go_on.set()
        assert hub.sync()
        assert {span.end_ns for span in hub.folder.archive.spans()} == {at(200)}


def test_a_pipeline_that_crashes_is_replaced_and_its_data_is_gone_over(running, monkeypatch):
    crashes, advance = [ZeroDivisionError()], Pipeline.advance

    def crash_once(self, until_ns):
        if crashes:
            raise crashes.pop()
        return advance(self, until_ns)

    monkeypatch.setattr(Pipeline, "advance", crash_once)
    with running() as hub:
        hub.submit(blocks(0, 300))
        wait_for(lambda: any("ZeroDivisionError" in alert.subject for alert in hub.status().alerts))
        hub.submit(blocks(300, 900))
        assert len(wait_for(lambda: final(hub))) == 1


def test_an_event_that_a_stop_cut_in_two_is_whole_after_the_restart(running):
    with running() as hub:
        hub.submit(blocks(0, 62.5))
    with running() as hub:
        hub.submit(blocks(62.5, 500))
        wait_for(lambda: [event for event in final(hub) if len(stations_of(event)) == 6])
        assert len(catalogue(hub)) == 1


def test_muted_channels_stay_out_of_events_also_after_a_restart(running):
    with running() as hub:
        hub.mute("XX.S01.", at(50), at(100))
        hub.submit(blocks(0, 150))
    with running() as hub:
        hub.reprocess(at(0), at(150))
        wait_for(lambda: not hub.status().reprocess_s)
        [event] = catalogue(hub)
        assert all("XX.S01" not in stations_of(one) for one in hub.folder.catalog.revisions(event.id))


def test_a_service_sees_blocks_once_and_borrows_a_line(running, tmp_path):
    with Adapter(tmp_path / "tty") as adapter:
        toml = f'[[source]]\nname = "vault"\nurl = "{adapter.url}"\nformat = "edas"'
        with running(toml) as hub:
            inbox, seen, heard = hub.blocks(), [], bytearray()
            wait_for(lambda: [one for one in hub.status().sources if one.state == "waiting"])
            with pytest.raises(SeiscoreError, match="did you mean 'vault'"):
                hub.line("valut")
            with hub.line("vault") as line:
                line.write(b"hello")
                assert os.read(adapter.master, 99) == b"hello"
                adapter.send(sent := edas(0, 1) * 2 + edas(1, 2))
                wait_for(lambda: heard.extend(line.read(1.0)) or heard == sent)
            wait_for(lambda: seen.extend(inbox.take(1.0)) or any(one.samples[-1] == 199 for one in seen))
    vertical = [one.samples for one in seen if one.channel.endswith("Z")]
    np.testing.assert_array_equal(np.concatenate(vertical), np.arange(200))


def test_a_service_is_started_again_after_a_crash_and_after_a_change_to_its_section(running, tmp_path):
    runs = []

    def run(hub, settings):
        runs.append(settings.word)
        if len(runs) == 1:
            hub.answer("only at first", lambda arguments: {})
            raise KeyError("oops")
        hub.answer("say", lambda arguments: {"said": settings.word + arguments["more"]})
        hub.report([f"word is {settings.word!r}"])
        hub.events().take(timeout_s=600)

    def probe(hub):
        return next((one for one in hub.status().services if one.name == "probe"), None)

    with running(run=run) as hub:
        wait_for(lambda: probe(hub) and probe(hub).lines)
        assert probe(hub).restarts == 1
        assert any("probe failed: KeyError('oops')" in alert.subject for alert in hub.status().alerts)
        with pytest.raises(SeiscoreError, match="no service that answers"):
            ask(tmp_path / "data", "only at first")
        with (tmp_path / "hub.toml").open("a") as file:
            file.write('word = "new"\n')
        wait_for(lambda: probe(hub) and probe(hub).lines == ("word is 'new'",))
        assert ask(tmp_path / "data", "say", {"more": "s"}) == {"said": "news"}
        with pytest.raises(SeiscoreError, match="failed on 'say'"):
            ask(tmp_path / "data", "say")
    assert runs == ["", "", "new"]
