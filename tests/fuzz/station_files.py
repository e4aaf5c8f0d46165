"""Fuzz targets for other programs' station files and models: a parser and its seeds, for each name."""

import io
import tempfile
import zipfile
from functools import partial
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.formats.stations.merge import merge
from seiscore.formats.stations.model import MODEL_FORMATS
from seiscore.formats.stations.registry import FORMATS, detect, parse_stations, read_stations
from seiscore.formats.stations.review import review, summary
from seiscore.formats.stations.stationxml import parse_stationxml, to_stationxml
from tests.formats.stations import samples

NAME = "XX.ALP.00.EHZ.crt"
HEADED = samples.pole_zero(start="2010,001,12:00", end="2020-01-01", latitude=46.5, longitude=7.25, dip=0)


def stations(parse, data: bytes) -> int:
    """What is read can be shown, merged with another file, written and read again."""
    inventory = parse(data, NAME)
    merged = merge([("a", inventory), ("b", parse_stations(HEADED.encode(), "b"))])
    list(summary(list(review(merged, 0))))
    assert all(abs(one.latitude) <= 90 and abs(one.longitude) <= 180 for one in merged.stations)
    try:
        again = parse_stationxml(to_stationxml(merged), "written.xml")
    except SeiscoreError as error:
        raise AssertionError(error) from error
    assert len(again.stations) == len(merged.stations)
    return len(inventory.stations + inventory.unplaced)


def listed(name: str, data: bytes) -> int:
    detect(data)
    return stations(next(one for one in FORMATS if one.name.startswith(name)).load(), data)


def model(name: str, data: bytes) -> int:
    detect(data, MODEL_FORMATS)
    return len(next(one for one in MODEL_FORMATS if one.name.startswith(name)).load()(data, NAME).vp)


def archive(data: bytes) -> int:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "stations.zip")).write_bytes(data)
        return len(read_stations(path).stations)


def archive_seeds() -> list[bytes]:
    with zipfile.ZipFile(data := io.BytesIO(), "w") as file:
        file.writestr(zipfile.ZipInfo("a/list"), samples.HYPODD)
        file.writestr(zipfile.ZipInfo("pz"), HEADED, zipfile.ZIP_DEFLATED)
    return [data.getvalue()]


def _target(parse, name: str, *texts: str):
    return partial(parse, name), lambda: [text.encode() for text in texts]


_GRIDS = ("SDC 46 7 30", "LAMBERT WGS-84 46 7 45 47 0")
TARGETS = {
    "sac-pole-zero": _target(listed, "SAC", HEADED * 2, samples.GEOPHONE),
    "isola-pole-zero": _target(listed, "ISOLA", samples.ISOLA),
    "seisan-stations": _target(listed, "SEISAN", samples.SEISAN),
    "hypoinverse-stations": _target(listed, "Hypoinverse", samples.HYPOINVERSE, samples.OLD_HYPOINVERSE),
    "hypodd-stations": _target(listed, "hypoDD", samples.HYPODD),
    "velest-stations": _target(listed, "VELEST", samples.VELEST),
    "nonlinloc-stations": _target(
        listed, "NonLinLoc", samples.NONLINLOC, *(f"TRANS {grid}\nGTSRCE A XYZ 1 2 0 0\n" for grid in _GRIDS)
    ),
    "seisan-model": _target(model, "SEISAN", samples.SEISAN),
    "hypoinverse-model": _target(model, "Hypoinverse", samples.CRUST),
    "hypodd-model": _target(model, "hypoDD", samples.HYPODD_INPUT, samples.HYPODD_2_INPUT),
    "velest-model": _target(model, "VELEST", samples.VELEST_MODEL),
    "nonlinloc-model": _target(
        model, "NonLinLoc", "VGGRID 2 9 9 0 0 -1 1 1 1\nLAYER 0 4 0.2 2 0.1\nLOCMETH A 9 4 -1 -1 1.7\n"
    ),
    "station-archive": (archive, archive_seeds),
}
