"""seiscore inventory"""

import logging
import time
from pathlib import Path

import click

from seiscore.cli.common.options import PATH, json_option, output_option, verbose_option
from seiscore.cli.common.output import Column, print_json, print_records, write_output
from seiscore.errors import SeiscoreError, some_of
from seiscore.formats.stations.registry import FORMATS, read_stations
from seiscore.formats.stations.review import review, summary
from seiscore.formats.stations.stationxml import to_stationxml

log = logging.getLogger(__name__)

_COLUMNS = {
    "channel": Column("channel"),
    "start": Column("start"),
    "end": Column("end"),
    "latitude": Column("latitude", ".5f"),
    "longitude": Column("longitude", ".5f"),
    "elevation_m": Column("elev m", "z.0f"),
    "depth_m": Column("depth m", ".0f"),
    "dip_deg": Column("dip", "z.0f"),
    "azimuth_deg": Column("azim", ".0f"),
    "rate": Column("rate", ".6g"),
    "gain_1hz": Column("counts/(m/s)", ".3e"),
}
_FORMATS = "\n".join(
    f"  {one.name}{f' (with the extra {one.extra})' if one.extra else ''}" for one in FORMATS
)


@click.command(epilog=f"\b\nFormats, told apart by content:\n{_FORMATS}")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@output_option(help="Also write it all as one StationXML file; - prints only that.")
@json_option
@verbose_option
def command(files: tuple[Path, ...], output: Path | None, as_json: bool) -> None:
    """Show what station files say and what is wrong with them, or convert them to StationXML.

    FILE is a station file, a zip archive or a folder. Several are merged, so coordinates may come
    from one and responses from others. The gain is that at 1 Hz.

    \b
    Example:
      seiscore inventory stations.csv --output network.xml
    """
    inventory = read_stations(files)
    if output:
        unplaced = some_of(station.id.lstrip(".") for station in inventory.unplaced)
        if not inventory.stations:
            raise SeiscoreError(
                f"StationXML needs coordinates, and there are none for {unplaced}; add a file with them"
            )
        if unplaced:
            log.warning("left out of %s for want of coordinates: %s", output, unplaced)
        write_output([to_stationxml(inventory)], output)
        if output == Path("-"):
            return
    records = list(review(inventory, time.time_ns()))
    if as_json:
        for record in records:
            print_json(record)
        return
    dated = (one | {key: one[key] and one[key][:10] for key in ("start", "end")} for one in records)
    print_records(_COLUMNS, (one | {"channel": one["channel"].strip(".")} for one in dated))
    print("", *summary(records), sep="\n")
