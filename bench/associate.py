"""Associating and locating a day of picks of the central Italy sequence, beside PyOcto on one core.

    python bench/associate.py DATA [PYTHON]

PYTHON is an interpreter that has PyOcto, which needs an older NumPy and so an environment of its own.
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import seiscore
from seiscore.formats.events.picks import read_picks

ROUNDS = 3
PEER = """
import sys, time, pandas, pyocto
picks = pandas.read_csv(sys.argv[1] + "/picks.csv", dtype={"station": str})
stations = pandas.read_csv(sys.argv[1] + "/stations.csv", dtype={"station": str})
picks["time"] = [pandas.Timestamp(text).timestamp() for text in picks["time"]]
stations = stations.rename(columns={"station": "id", "elevation_m": "elevation"})
spans = [(column.min() - 0.2, column.max() + 0.2) for column in (stations.latitude, stations.longitude)]
model = pyocto.VelocityModel0D(6.0, 3.4, tolerance=1.0)
associator = pyocto.OctoAssociator.from_area(
    *spans, (0, 30), time_before=60, velocity_model=model,
    n_picks=6, n_p_picks=3, n_s_picks=0, n_p_and_s_picks=0, n_threads=1
)
associator.transform_stations(stations)
start = time.process_time()
events, _ = associator.associate(picks[["station", "phase", "time"]].sort_values("time"), stations)
print(time.process_time() - start, len(events))
"""


def main():
    folder = Path(sys.argv[1]) / "arrivals" / "italy"
    picks = [pick for _, pick in read_picks(folder / "picks.csv")]
    files = {"model": folder / "model.csv", "delays": folder / "station_delays.csv"}
    ratios = []
    for _ in range(ROUNDS):
        start = time.process_time()
        events = seiscore.locate_picks(picks, folder / "stations.csv", **files)
        ours_s = time.process_time() - start
        print(f"seiscore {ours_s:.2f} s, {len(events)} events")
        if sys.argv[2:]:
            peer_s, count = subprocess.check_output([sys.argv[2], "-c", PEER, folder], text=True).split()
            print(f"PyOcto {float(peer_s):.2f} s, {count} events")
            ratios.append(float(peer_s) / ours_s)
    if ratios:
        print(f"{statistics.median(ratios):.1f}x ({min(ratios):.1f} to {max(ratios):.1f})")


if __name__ == "__main__":
    main()
