"""A real hub that polls real stations."""

import json
from contextlib import ExitStack

import numpy as np
import pytest

from seiscore.errors import SeiscoreError
from seiscore.formats.stations.model import write_model
from seiscore.formats.stations.station_table import write_station_csv
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.hub.control import ask
from seiscore.simulate import Earthquake, Scenario, Simulation
from seiscore.store.folder import DataFolder
from seiscore.times import SECOND_NS
from tests.hub.helpers import HubProcess
from tests.sources.live_helpers import START_S, Adapter, free_port, wait_for
from tests.station.helpers import BadLink, Modem, Noise, StationProcess, as_edas, shaking

QUICK_TO_REDIAL = """
from seiscore.cli import main
from seiscore.hub.services.polling import queue
queue.Backoff = lambda first_s, longest_s, real=queue.Backoff: real(first_s / 20, longest_s)
main()
"""


def polled(code, url, more="every_s = 0.2"):
    return f'[[polling.station]]\nstation = "{code}"\nurl = "{url}"\n{more}\n'


def states(hub):
    """Once the service answers."""
    hub.until(lambda status: any(one["name"] == "polling" and one["lines"] for one in status["services"]))
    return ask(hub.data, "polling")["stations"]


def until_fetched(hub, *written):
    """Until each station's pages are noted as fetched, up to these numbers."""

    def check():
        path = hub.data / "hub/polling.json"
        progress = json.loads(path.read_text())["state"]["progress"] if path.exists() else {}
        return [one["page"] for one in progress.values()] == list(written)

    wait_for(check, 200)


def assert_archived(hub, code, samples):
    for component, sent in zip("ZEN", samples, strict=True):
        assert np.array_equal(hub.samples(f"{code}..HH{component}"), sent)


def test_a_line_that_corrupts_one_byte_in_a_thousand_and_hangs_up_delivers_every_sample(tmp_path):
    samples, noise = shaking(400), Noise(0.001, call_bytes=40_000)
    with StationProcess(tmp_path / "a") as station, BadLink(station.port, noise) as link:
        station.record(samples[:, :30_000])
        with HubProcess(tmp_path, polled("XX.A", link.url)) as hub:
            station.digitiser.send(as_edas(samples[:, 30_000:], 300))
            end_ns = (START_S + 400) * SECOND_NS
            written = station.until(lambda status: status.recorded_until_ns == end_ns).write_page
            until_fetched(hub, written)
            (state,) = states(hub)
            hub.stop()
    assert_archived(hub, "XX.A", samples)
    assert noise.hang_ups >= 3 and noise.corrupted / noise.carried == pytest.approx(0.001, rel=0.3)
    assert state["pages"] == written and state["repeats"] > written / 3 and state["lost_pages"] == 0


def test_two_stations_are_dialled_in_turn_through_a_noisy_modem_that_drops_calls(tmp_path):
    samples, noise = {"XX.A": shaking(60, 1), "XX.B": shaking(60, 2)}, Noise(0.001, call_bytes=40_000)
    with ExitStack() as stack:
        exchange, written = {}, []
        for number, (code, own) in enumerate(samples.items()):
            wire = exchange[f"04{number}"] = stack.enter_context(Adapter(tmp_path / f"wire{number}"))
            line = f'[[line]]\nurl = "{wire.url}"\nmodem = "ATE0Q1S0=1"'
            station = stack.enter_context(StationProcess(tmp_path / code, code, rest=line))
            written.append(station.record(own).write_page)
            with open(wire.master, "rb", buffering=0, closefd=False) as told:
                assert told.read(9999) == b"ATE0Q1S0=1\r"  # and no stream
        modem = stack.enter_context(Modem(tmp_path / "modem", exchange, noise, refusals=["BUSY"]))
        toml = "".join(polled(code, modem.url, f'dial = "04{at}"') for at, code in enumerate(samples))
        with HubProcess(tmp_path, toml, python=("-c", QUICK_TO_REDIAL)) as hub:
            until_fetched(hub, *written)
            hub.stop()
        assert modem.far is None  # it has hung up
    for code, own in samples.items():
        assert_archived(hub, code, own)
    assert "the number is busy" in hub.log and "the other end hung up" in hub.log


def test_polling_resumes_where_a_killed_hub_stopped_and_reports_what_the_ring_has_lost(tmp_path):
    samples = shaking(200)
    with (
        StationProcess(tmp_path / "a", top="ring_mib = 0.05") as station,
        BadLink(station.port, Noise(0), limit_bytes=15_000) as link,
    ):
        written = station.record(samples[:, :6000]).write_page
        with HubProcess(tmp_path, polled("XX.A", link.url)) as hub:
            before = wait_for(lambda: (state := states(hub)[0])["problem"] and state)["pages"]
            hub.kill()
            link.limit_bytes = np.inf
            hub.start()
            until_fetched(hub, written)
            assert 0 < before < written and states(hub)[0]["pages"] == written - before
            hub.stop()
            assert_archived(hub, "XX.A", samples[:, :6000])
            status = station.record(samples[:, 6000:], 60)
            hub.start()
            until_fetched(hub, status.write_page)
            lost = status.oldest_page - written
            wait_for(lambda: f"{lost} pages were overwritten" in hub.log)
            assert states(hub)[0]["lost_pages"] == lost > 0


def test_an_order_and_commands_by_hand_go_through_the_hub(tmp_path, seiscore):
    samples = shaking(300)
    with StationProcess(tmp_path / "a") as station:
        written = station.record(samples).write_page
        toml = polled("XX.A", station.url, 'every_s = 0\nkey_file = "a/key"') + polled("XX.B", station.url)
        with HubProcess(tmp_path, toml) as hub:
            wait_for(lambda: "XX.A has answered instead" in (states(hub)[1]["problem"] or ""))
            window = {"start_ns": (START_S + 100) * SECOND_NS, "end_ns": (START_S + 130) * SECOND_NS}
            order = {"stations": ["X?.A"], "priority": 3, "key": "order-1"} | window
            assert ask(hub.data, "poll", order | {"stations": ["YY.*"]})["state"] == "none"
            wait_for(lambda: ask(hub.data, "poll", order)["state"] == "done")
            with DataFolder(hub.data) as folder:
                (block,) = folder.archive.read("XX.A..HHZ")
            assert np.array_equal(block.cut(*window.values()).samples, samples[0, 10_000:13_000])
            assert len(block.samples) < 4000
            seiscore("station", "poll", "XX.A", cwd=tmp_path)
            assert states(hub)[0]["pages"] == written  # none of the order's came twice
            assert "live stream     off" in seiscore("station", "stop", "XX.A", "--hub", tmp_path).stdout
            for arguments, words in (
                ({"station": "XX.Q", "command": "status"}, "polls no station 'XX.Q'"),
                ({"station": "XX.A", "command": "test", "seconds": -1}, "seconds must be"),
                ({"station": "XX.A", "command": "reprogram", "settings": "a ="}, "line 1"),
                ({"station": "XX.B", "command": "reset"}, "XX.A has answered instead"),
            ):
                with pytest.raises(SeiscoreError, match=words):
                    ask(hub.data, "station", arguments)
            hub.stop()
    assert_archived(hub, "XX.A", samples)


def test_a_streaming_station_takes_commands_on_its_sources_line(tmp_path):
    samples = shaking(40)
    with StationProcess(tmp_path / "a", top="flush_s = 0.1") as station:
        station.record(samples[:, :2000])  # which nobody hears
        toml = f'[[source]]\nname = "a"\nurl = "{station.url}"\n'
        toml += '[[polling.station]]\nstation = "XX.A"\nsource = "a"'
        with HubProcess(tmp_path, toml) as hub:
            hub.until_open()
            station.record(samples[:, 2000:], 20)
            hub.until(lambda status: sum(one["samples"] for one in status["channels"]) == 6000)
            assert states(hub)[0]["last_contact"] is None
            assert ask(hub.data, "station", {"station": "XX.A", "command": "status"})["streaming"]
            wait_for(lambda: ask(hub.data, "poll", {"stations": ["*"], "key": "k"})["state"] == "done")
            hub.stop()
    assert_archived(hub, "XX.A", samples)


def test_an_event_is_located_again_with_the_window_of_a_polled_station(tmp_path):
    quake = Earthquake(after_s=300, north_km=2, east_km=-3, magnitude=2.5)
    scenario = Scenario(stations=7, events_per_hour=0, earthquakes=(quake,), start_ns=START_S * SECOND_NS)
    simulation, port = Simulation(scenario), free_port()
    write_station_csv(tmp_path / "stations.csv", simulation.inventory)
    write_model(tmp_path / "model.csv", simulation.model)

    def mseed(first_s, end_s, polled):
        blocks = simulation.blocks((START_S + first_s) * SECOND_NS, (START_S + end_s) * SECOND_NS)
        encoder = make_encoder("mseed", FormatOptions())
        return (
            encoder.encode([one for one in blocks if (".S07." in one.channel) == polled]) + encoder.finish()
        )

    def stations_by_event():
        return [{arrival.pick.station for arrival in event.arrivals} for event in hub.events()]

    with StationProcess(tmp_path / "s07", "XX.S07", digitiser='format = "mseed"') as station:
        station.digitiser.send(mseed(0, 600, polled=True))
        written = station.until(
            lambda status: status.recorded_until_ns == (START_S + 600) * SECOND_NS
        ).write_page
        toml = 'stations = "stations.csv"\nmodel = "model.csv"\nwait_s = 0.5\n'
        toml += f'[[source]]\nurl = "tcp://:{port}?listen"\n' + polled("XX.S07", station.url, "every_s = 0")
        with HubProcess(tmp_path, toml) as hub:
            assert states(hub)[0]["last_contact"] is None
            hub.send(port, mseed(200, 600, polled=False))
            wait_for(lambda: any("XX.S07" in stations for stations in stations_by_event()))
            assert 0 < states(hub)[0]["pages"] < 0.6 * written
            (sent,) = ask(hub.data, "calibrate", {"stations": ["XX.S07"], "asked": {"signal": "pulse"}})[
                "results"
            ]
            assert "seiscore station calibrate XX.S07" in sent["error"]
            hub.stop()
    (event,) = hub.events()
    with DataFolder(hub.data) as folder:
        first = folder.catalog.get(event.id, revision=1)
    assert "XX.S07" not in {arrival.pick.station for arrival in first.arrivals}
    assert event.time_ns == pytest.approx((START_S + 300) * SECOND_NS, abs=0.3 * SECOND_NS)
