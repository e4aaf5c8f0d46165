"""`seiscore calibrate history`: the calibrations that a hub has analysed."""

import logging
from pathlib import Path

import click

from seiscore.cli.common.options import data_option, json_option
from seiscore.cli.common.output import Column, print_json, print_records
from seiscore.store.calibrations import calibration_history
from seiscore.store.folder import DataFolder

log = logging.getLogger(__name__)

_COLUMNS = {
    "channel": Column("channel"),
    "start": Column("start"),
    "signal": Column("signal"),
    "free_period_s": Column("period s", "#.4g"),
    "damping": Column("damping", ".3f"),
    "gain": Column("gain", "#.4g"),
    "misfit": Column("misfit", ".2%"),
    "verdict": Column("verdict"),
    "detail": Column("detail"),
}


@click.command("history")
@click.argument("patterns", metavar="[CHANNEL]...", nargs=-1)
@data_option
@click.option("--latest", is_flag=True, help="Only each channel's last calibration.")
@json_option
def command(patterns: tuple[str, ...], data: Path, latest: bool, as_json: bool) -> None:
    """List each sensor's calibrations, with their verdicts.

    \b
    Example:
      seiscore calibrate history --data site/data 'XX.DAM1.*.*'
    """
    wanted = ",".join(patterns) or "*"
    with DataFolder(data):  # refuses a wrong path, which would pass for an empty history
        records = calibration_history(data, wanted, latest=latest, with_response=as_json)
    if not records:
        log.info("no calibrations")
    elif as_json:
        for record in records:
            print_json(record)
    else:
        print_records(_COLUMNS, (record | {"start": record["start"][:19] + "Z"} for record in records))
