"""`seiscore bench`."""

import click

from seiscore._kernels.simd import level_in_use
from seiscore.cli.common.options import json_option
from seiscore.cli.common.output import Column, print_json, print_table, progress
from seiscore.report.benchmarks import SPEED_SCENARIO, live_channels, measure_speeds


@click.command()
@json_option
def command(as_json: bool) -> None:
    """Measure on a simulated network how many channels one core of this machine can carry.

    \b
    Example:
      seiscore bench
    """
    with progress("measuring") as show:
        speeds = measure_speeds(show)
    channels = live_channels(speeds["process_live"])
    if as_json:
        rates = {f"{name}_samples_per_s": round(speed) for name, speed in speeds.items()}
        print_json({"kernels": level_in_use(), **rates, "live_channels": channels})
        return
    names = (name.replace("_", " ").replace("miniseed", "miniSEED") for name in speeds)
    millions = (speed / 1e6 for speed in speeds.values())
    print_table((Column("one core"), Column("million samples/s", ",.1f")), zip(names, millions, strict=True))
    day_s = 100 * 86400 * SPEED_SCENARIO.rate_hz / speeds["process_files"]
    click.echo(
        f"\nWith the {level_in_use()} kernels, half a core can locate live on about {channels:,} channels"
        f" of {SPEED_SCENARIO.rate_hz:.0f} samples/s,\nand a day of 100 such channels takes {day_s:.0f} s."
        f" Both are scaled up from {3 * SPEED_SCENARIO.stations} channels."
    )
