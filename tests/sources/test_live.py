"""Source URLs as the input of commands."""

import json

import numpy as np
import obspy

from seiscore.formats.stations.station_table import write_station_csv
from seiscore.simulate import Scenario, Simulation
from tests.sources.live_helpers import START_S, SeedLinkServer, ramp


def test_process_reads_a_live_line(seiscore, tmp_path):
    write_station_csv(tmp_path / "stations.csv", Simulation(Scenario(5)).inventory)
    (tmp_path / "s.toml").write_text("stations = 5\nevents_per_hour = 0\nearthquakes = [{after_s = 40}]")
    url = "simulate://s.toml?speed=1000&start=2024-01-01&end=2024-01-01T00:02"
    lines = seiscore("process", url, "--stations", "stations.csv", "--json", cwd=tmp_path).stdout.splitlines()
    event = json.loads(lines[-1])
    assert event["stage"] == "final"
    assert abs(obspy.UTCDateTime(event["time"]) - obspy.UTCDateTime("2024-01-01T00:00:40")) < 0.5


def test_a_seedlink_window_is_whole_although_it_comes_station_by_station(seiscore, tmp_path):
    with SeedLinkServer(3) as server:
        for station in "AB":
            for second in (0, 1, 3000):
                server.add(f"XX.{station}..HHZ", START_S + second, ramp(second, second + 1))
        url = f"{server.url}?start=2023-11-14&end=2023-11-15"
        seiscore("convert", url, "--to", "mseed", "--output", tmp_path / "window.mseed")
        server.records = {"XX_A": []}
        assert "has no data" in seiscore("info", url, status=1).stderr
    for station in "AB":
        traces = obspy.read(tmp_path / "window.mseed").select(station=station).sort()
        np.testing.assert_array_equal(np.concatenate(traces), [*ramp(0, 2), *ramp(3000, 3001)])
