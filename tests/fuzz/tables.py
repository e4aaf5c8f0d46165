"""Fuzz targets for tables of picks, and of stations in a grid."""

import tempfile
from pathlib import Path

from seiscore.formats.events.picks import read_picks
from seiscore.times import format_time
from tests.fuzz.targets import Target, read_station_table


def read_pick_table(data: bytes) -> int:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "picks.csv").write_bytes(data)
        picks = [pick for _, pick in read_picks(path)]
    for pick in picks:
        assert 0 <= pick.quality <= 1
        assert pick.channel.count(".") == 3
        format_time(pick.time_ns)
    return len(picks)


def pick_seeds() -> list[bytes]:
    return [
        b"id,timestamp,type,prob,event_idx,phase_polarity\nX.A..BH,1706702403.25,p,0.5,0,-0.9\n"
        b"B,2024-01-31,s,1,-1,0\n",
        b"fname\tt0\tp_idx\tp_prob\ts_idx\ts_prob\nX.A..HH.mseed\t2024-01-31T12:00\t[2,9]\t[0.9,0.4]\t[]\t[]\n",
        b"Name,Phase,ModelledTime,PickTime,PickError\nA,P,0,2024-01-31T12:00,0.1\nA,S,0,-1,-1\n",
        b"event,sta,chan,ptime,stime,pol\nJ1,N.ATKH,U,2024-01-31T12:00,,U\n",
    ]


def place_seeds() -> list[bytes]:
    return [
        b"# origin: lat=46 lon=7 height_m=900 rotation=3 units=ft x=5 y=5 z=1\nsta,x,y,z,depth\nA,3,4,2,1\n",
        b"# EPSG:2193\nsta,x_km,y_km,elev\nA,1600,5000,1.5\n",
        b"sta,E,N,zone,hemisphere,crs\nA,500000,4000000,33S,N,\nB,500000,4000000,,,32633\n",
        b"station;lat;lon;z(km);x(km);y(km);unit;component;response\nX.A..HH;1;2;-1;0;0;m/s;E,Z;1e8,2e8\n",
        b"Latitude,Longitude,Elevation,Name\n1,2,1.381,A\n",
    ]


TARGETS = {
    "pick_table": Target(read_pick_table, pick_seeds),
    "station_places": Target(read_station_table, place_seeds),
}
