import sys

import pytest
from obspy.geodetics import gps2dist_azimuth

from seiscore.errors import SeiscoreError
from seiscore.formats.stations.registry import read_stations
from seiscore.formats.stations.station_table import parse_station_table

ORIGIN = "# origin: latitude=46 longitude=7"
ON_45_NORTH_M = 0.9996 * 4_984_944.378  # UTM's scale, and the meridian's arc from the equator


def read(text):
    return parse_station_table(text.encode(), "t.csv")


def place(text):
    station = read(text).stations[0]
    return station.latitude, station.longitude, station.elevation_m


@pytest.mark.parametrize(
    "text",
    [
        "Estación;Latitud;Longitud;Cota (msnm)\nA;1,5;2;1381",
        "Station;Breite;Länge;Höhe [m ü. NN]\nA;1,5;2;1381",
        "Код,Широта,Долгота,Высота (км)\nA,1.5,2,1.381",
        "観測点,緯度,経度,標高\nA,1.5,2,1381",
        "net,sta,chan,lat,lon,elv\n,A,U,1.5,2,1381.0",
        "sta,lat,lon,elev\n,,,km\nA,1.5,2,1.381",
        "Latitude,Longitude,Elevation,Name\n1.5,2,1381.0,A",
        ",id,longitude,latitude,elevation,x,y,z\n0,CX.A.,2,1.5,1381,3,4,-1.381\n1,CX.A.00,2,1.5,1381,3,4,-1.381",
        "station_network_code,station_code,station_latitude_deg,station_longitude_deg,station_elevation_m,"
        "source_latitude_deg\nX,A,1.5,2,1381,5\nX,A,1.5,2,1381,6",
        "sta,lat,lon,elev,depth\nA,1.5,2,1581,200",
        "sta,lat,lon,depth_km\nA,1.5,2,-1.381",
        "station_id,latitude,longitude,elevation_m,depth_km\nX.A..HH,1.5,2,1381,-1.381",
    ],
)
def test_heights_that_are_clear_are_read_in_silence(text, caplog):
    assert place(text) == (1.5, 2, 1381)
    assert len(read(text).stations) == 1
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "elevation_m", "warning"),
    [
        ("Latitude,Longitude,Elevation,Name\n1,2,1.381,A", 1381, "taken as km"),
        ("Latitude,Longitude,Elevation,Name\n1,2,2.5,A", 2.5, "could be km"),
        ("sta,lat,lon,elev\nA,1,2,1.381", 1.381, "could be km"),
        ("sta,lat,lon,elev\nA,1,2,1.381\nB,1,2,25", 1.381, ""),
        ("sta,lat,lon,elev\nA,1,2,3", 3, ""),
        ("sta,lat,lon,elevation_m\nA,1,2,1.381", 1.381, ""),
        ("sta,lat,lon,z\nA,1,2,1381", 1381, "taken to point up"),
        ("id,latitude,longitude,x,y,z\nA,1,2,3,4,-1.381", 1381, "km below sea level"),
        ("id,latitude,longitude,x(km),y(km),z(km)\nA,1,2,3,4,2.5", -2500, "km below sea level"),
        ("sta,lat,lon,korkeus\nA,1,2,1381", 0, "'korkeus' is not known"),
        ("sta,lat,lon,elev\nA,1,2,\nB,1,2,500", 0, "line 2: no elevation"),
        ("sta,lat,lon,elev,depth\nA,1,2,-3000,3000", -3000, ""),
    ],
)
def test_a_guess_about_heights_is_stated(text, elevation_m, warning, caplog):
    assert place(text)[2] == elevation_m
    assert warning in caplog.text if warning else not caplog.text


def test_a_row_for_each_sensor_with_a_gain_for_each_component():
    inventory = read(
        "station\tlongitude\tlatitude\televation(m)\tunit\tcomponent\tresponse\n"
        "XX.A..HH\t2\t1\t670.000\tm/s\tE,N,Z\t100000000.00,200000000.00,300000000.00\n"
        "XX.A.2C.HN\t2\t1\t660.000\tm/s**2\t1,2,Z\t210000.00,220000.00,230000.00\n"
        "XX.B..EH\t3\t1\t5.000\tm/s\tZ\t60000000.00\n"
    )
    found = [inventory.describe(code) for code in ("XX.A..HHN", "XX.A.2C.HN1", "XX.B..EHZ")]
    assert [(one.response.sensitivity, one.response.input_unit, one.place.elevation_m) for one in found] == [
        (2e8, "m/s", 670),
        (2.1e5, "m/s**2", 660),
        (6e7, "m/s", 5),
    ]
    assert (len(inventory.stations), inventory.units()) == (2, {})


@pytest.mark.parametrize(
    ("text", "latitude", "longitude"),
    [
        (f"# crs: UTM 33 north\nsta,easting,northing\nA,500000,{ON_45_NORTH_M}", 45, 15),
        (f"sta,x (km),y (km),zone\nA,500,{1e4 - ON_45_NORTH_M / 1e3},19G", -45, -69),
        (f"sta,E,N,zone\nA,500000,{1e7 - ON_45_NORTH_M},19S", -45, -69),
        (f"sta,E,N,zone,hemisphere\nA,500000,{1e7 - ON_45_NORTH_M},19,S", -45, -69),
        ("sta,E,N,zone\nA,630084,4833438,17T", 43.642567, -79.387139),  # the CN Tower
        # The Ordnance Survey's worked example, and the origin of the Swiss grid. Both have their own datum.
        ("sta,x,y,epsg\nA,651409.903,313177.270,27700", 52.657978, 1.716052),
        ("Sites in EPSG:2056;;\nsta;E;N\nA;2600000,0;1200000", 46.951083, 7.438632),
        # New Zealand's projection lists the northing first.
        (f"# EPSG:2193\nsta,northing,easting\nA,{1e7 - ON_45_NORTH_M},1600000", -45, 173),
        (f"# EPSG:2193\nsta,x,y\nA,1600000,{1e7 - ON_45_NORTH_M}", -45, 173),
        (f"# EPSG:2193\nsta,x,y\nA,{1e7 - ON_45_NORTH_M},1600000", -45, 173),
        # The false origin of California's zone 5, in US survey feet and in metres.
        ("# EPSG:2229\nsta,x_ft,y_ft\nA,6561666.667,1640416.667", 33.5, -118),
        ("# EPSG:2229\nsta,x_m,y_m\nA,2000000,500000", 33.5, -118),
        ("# EPSG:4326\nsta,X,Y\nA,7.5,46", 46, 7.5),
    ],
)
def test_projected_coordinates(text, latitude, longitude):
    assert place(text)[:2] == pytest.approx((latitude, longitude), abs=3e-5)


def test_each_row_may_have_its_own_zone():
    inventory = read("sta,easting,northing,utm_zone\nA,500000,0,32N\nB,500000,0,33N\nC,500000,0,32N")
    assert [station.longitude for station in inventory.stations] == [9, 15, 9]


@pytest.mark.parametrize(
    ("text", "metres", "azimuth_deg", "elevation_m"),
    [
        (f"{ORIGIN}\nsta,x,y,elev\nA,300,400,-2.5", 500, 36.870, -2.5),
        (f"{ORIGIN} height_m=900 rotation_deg=30\nsta,x,y,z\nA,0,2000,-1000", 2000, 30, -100),
        (f"{ORIGIN} height_m=900 rotation_deg=-12,5;;\nsta;x;y;depth\nA;2000;0;1000", 2000, 77.5, -100),
        (
            f'"{ORIGIN}, height_m=90, units=ft, x=5000, y=5000, z=10000",,\nsta,E,N,RL\nA,5000,4000,9900',
            304.8,
            180,
            59.52,
        ),
        (f"{ORIGIN} units=km\nid,x,y,z\nA,3,4,-1.2", 5000, 36.870, 1200),
    ],
)
def test_a_local_grid_needs_no_extra(monkeypatch, text, metres, azimuth_deg, elevation_m):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    latitude, longitude, height_m = place(text)
    found = (*gps2dist_azimuth(46, 7, latitude, longitude)[:2], height_m)
    assert found == pytest.approx((metres, azimuth_deg, elevation_m), abs=0.01)


def test_without_the_extra_the_refusal_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(SeiscoreError, match=r"projected coordinates.*pip install.*\[formats\]"):
        read("# EPSG:32633\nsta,x,y\nA,500000,0")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sta,lat,lon,z\nA,1,2,1.381", "a height or a depth, in m or km; title it"),
        ("sta,lat,lon,z (km)\nA,1,2,1.381", "a height or a depth; title it"),
        ("net;sta;lat;lon\nX;1.201;1;2", "not a network and a station"),
        ("sta,lat,lon,elev\nA,1,2,12000", "line 2: elevation_m is 12000"),
        ("sta,lat,lon,elev,depth\nA,1,2,500,-200", "above the ground"),
        ("sta,lat,lon,elev,unit\nA,1,2,500,ft", "line 2: unit 'ft'"),
        ("sta,lat,lon,unit,sensitivity\nA,1,2,m/s**2,4e5", "add a column channel"),
        ("id;lat;lon;component;response\nX.A..HH;1;2;E,N,Z;1e8,2e8", "a number for each"),
        ("sta,x,y\nA,500000,4000000", "add a line above the header, such as '# crs: EPSG"),
        ("sta,x,y,zone\nA,500000,4000000,33", "hemisphere is missing"),
        ("sta,x,y,zone\nA,500000,4000000,33S", "the south or the latitude band"),
        ("UTM 30N (ED50)\nsta,x,y\nA,500000,4000000", "not on WGS 84"),
        ("EPSG:32633, from EPSG:4326\nsta,x,y\nA,500000,4000000", "keep the one"),
        ("# EPSG:99999\nsta,x,y\nA,1,2", "check the code"),
        ("# EPSG:5703\nsta,x,y\nA,1,2", "no map projection"),
        ("# EPSG:32633\nsta,easting,northing\nA,5000000,500000", "line 3: .* swapped"),
        ("# EPSG:2180\nsta,x,y\nA,500000,400000", "x could be either axis"),
        ("# EPSG:2229\nsta,x,y,elev\nA,6561666,1840416,500", "elevation_m or elevation_ft"),
        ("# EPSG:2053\nsta,easting,northing\nA,50000,2900000", "counts west and south"),
        (f"{ORIGIN} angle=3\nsta,x,y\nA,1,2", "line 1: an origin has no 'angle'"),
        ("# origin: latitude=46\nsta,x,y\nA,1,2", "needs its latitude and longitude"),
        (f"{ORIGIN} height_m=900\nsta,x,y,elevation\nA,1,2,850", "add z="),
        (f"{ORIGIN}\nsta,x,y\nA,500000,4000000", "add x= and y="),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_remedy(text, message):
    with pytest.raises(SeiscoreError, match=message):
        read(text)


@pytest.mark.data
def test_quakemigrates_own_table_has_the_places_of_its_network(real_data):
    theirs = read_stations(real_data / "files/stations/table/quakemigrate-iceland_stations.txt")
    network = read_stations(real_data / "networks/iceland_dyke/stations.csv")
    assert {s.code: s.elevation_m for s in theirs.stations} == {
        s.code: s.elevation_m for s in network.stations
    }
