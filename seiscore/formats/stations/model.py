"""Velocity models: our table, and those of other programs."""

from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.formats.stations import MAX_STATION_FILE_BYTES
from seiscore.formats.stations.registry import ANY_LINE, SEISAN, Format, detect
from seiscore.network.model import MAX_LAYERS, VelocityModel, speed_fault
from seiscore.tables import Field, read_bytes, read_table, write_table

_SPEED_UNITS = (("km/s", 1.0), ("km/sec", 1.0), ("m/s", 1e-3))
_FIELDS = (
    Field(
        "depth_km",
        "number",
        ("depth", "top", "top_depth", "layer_top", "z", "深度"),
        units=(("km", 1.0), ("m", 1e-3)),
        limits=(-10, 3000),
    ),
    Field("vp", "number", ("p_velocity", "velocity_p", "p"), units=_SPEED_UNITS),
    Field("vs", "number", ("s_velocity", "velocity_s", "s"), required=False, units=_SPEED_UNITS),
    Field("vp_vs", "number", required=False, limits=(1.1, 20)),
)


_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)"
MODEL_FORMATS = (
    Format(
        "NonLinLoc", rf"{ANY_LINE}[ \t]*+LAYER(?:[ \t]++{_NUMBER}){{3}}", "programs.nonlinloc:parse_model"
    ),
    Format(SEISAN.name, SEISAN.mark, "programs.seisan:parse_model"),
    Format(
        "hypoDD",
        rf"(?=\s*+(?:\*|hypoDD_2|\S++ *+\n)){ANY_LINE}[ \t]*+\d++(?:[ \t,]++{_NUMBER}){{9}}",
        "programs.hypodd:parse_model",
    ),
    Format(
        "VELEST",
        rf"(?:.*+\n)?[ \t]*+\d++(?:[ \t]++[^-+.\d\s].*+)?[ \t]*+\n[ \t]*+\d++\.\d*+[ \t]++{_NUMBER}",
        "programs.velest:parse_model",
    ),
    Format(
        "Hypoinverse",
        r".*+\n[ \t]*+(?:[1-9]\.\d*+|0?\.0*+[1-9]\d*+)[ \t]++(?:0++\.?0*+|\.0++)[ \t]*+\n",
        "programs.hypoinverse:parse_model",
    ),
    Format("CSV or a workbook", "", "model:parse_model_table"),
)
"""In the order in which they are tried."""


def read_model(path: Path | str) -> VelocityModel:
    """Read a model in any of `MODEL_FORMATS`, told apart by content."""
    data = read_bytes(path, MAX_STATION_FILE_BYTES)
    model: VelocityModel = detect(data, MODEL_FORMATS).load()(data, str(path))
    return model


def parse_model_table(data: bytes, path: str) -> VelocityModel:
    """Read a table `depth_km,vp,vs`, each row the top of a layer."""
    table = read_table(path, _FIELDS, data=data)
    layers: dict[float, tuple[float, float]] = {}
    for row, (top, vp, given_vs, ratio) in enumerate(table.rows("depth_km", "vp", "vs", "vp_vs")):
        if given_vs is None and ratio is None:
            raise table.error(row, "vs is missing; give it in km/s, in a column vs, or give a column vp_vs")
        vs = vp / ratio if given_vs is None else given_vs
        if fault := speed_fault(vp, vs):
            raise table.error(row, fault)
        if layers.setdefault(top, (vp, vs)) != (vp, vs):
            raise table.error(row, f"a second layer starts at {top:g} km; give one row for each layer's top")
    if not 0 < len(layers) <= MAX_LAYERS:
        raise SeiscoreError(f"{path}: {len(layers)} layers; a model needs 1 to {MAX_LAYERS}")
    tops = tuple(sorted(layers))
    return VelocityModel(tops, tuple(layers[top][0] for top in tops), tuple(layers[top][1] for top in tops))


def write_model(path: Path | str, model: VelocityModel) -> None:
    """Write a table that `read_model` reads."""
    write_table(path, ("depth_km", "vp", "vs"), zip(model.tops_km, model.vp, model.vs, strict=True))
