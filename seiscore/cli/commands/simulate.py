"""`seiscore simulate`: waveforms of a made-up network, with the truth beside them."""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import get_args

import click

from seiscore.cli.common.options import PATH, TIME, Handler, file_option
from seiscore.cli.common.output import progress
from seiscore.formats.stations.model import read_model
from seiscore.network.model import DEFAULT_CRUST
from seiscore.settings import from_table, read_toml
from seiscore.simulate import Scenario, Simulation
from seiscore.simulate.recording import truth_beside, write_simulation
from seiscore.simulate.scenario import Fault
from seiscore.times import SECOND_NS


def _key_option(flag: str, key: str, metavar: str, text: str) -> Callable[[Handler], Handler]:
    """An option for a number of the scenario. `{}` in its help is the default."""
    default = getattr(Scenario(), key)
    return click.option(flag, key, type=type(default), metavar=metavar, help=text.format(f"{default:g}"))


@click.command("simulate")
@click.option(
    "--output", "-o", default="-", metavar="PATH", help="A file, a folder (end it with /), or - for a pipe."
)
@click.option(
    "--to",
    "format_name",
    default="mseed",
    metavar="FORMAT",
    help="Any that `convert` writes.",
    show_default=True,
)
@click.option(
    "--truth", type=PATH, metavar="DIR", help="Where the truth goes.  [default: NAME-truth, by the output]"
)
@file_option("--scenario", "scenario_path", help="TOML, like the truth's scenario.toml.")
@file_option("--model", help="Velocity model.  [default: the built-in crust]")
@_key_option("--size", "stations", "N", "Number of stations.  [default: {}]")
@_key_option("--aperture", "aperture_km", "KM", "Network width.  [default: {}]")
@_key_option("--rate", "rate_hz", "HZ", "Sample rate.  [default: {}]")
@click.option("--components", type=click.Choice(["ZNE", "Z"]), help="Of each station.  [default: ZNE]")
@click.option(
    "--start", "start_ns", type=TIME, help="Time of the first sample.  [default: 2024-01-01; now if paced]"
)
@_key_option("--duration", "duration_s", "S", "[default: {}; endless if paced]")
@_key_option("--events-per-hour", "events_per_hour", "N", "[default: {}]")
@click.option(
    "--fault", "faults", type=click.Choice([*get_args(Fault), "all"]), multiple=True, help="May be repeated."
)
@click.option("--seed", type=int, metavar="N", help="Another gives other stations, earthquakes and noise.")
@click.option(
    "--speed", type=click.FloatRange(0.01, 1e6), metavar="X", help="Pace the output: 1 is real time."
)
def command(
    output: str,
    format_name: str,
    truth: Path | None,
    scenario_path: Path | None,
    model: Path | None,
    faults: tuple[str, ...],
    speed: float | None,
    **scenario_keys: object,
) -> None:
    """Make waveforms of a network, with the truth beside them.

    For a digitiser that answers calibration commands, see `seiscore calibrate simulate`.

    \b
    Example:
      seiscore simulate --output sim.mseed
      seiscore process sim.mseed --stations sim-truth/stations.csv
    """
    if output == "-" and sys.stdout.isatty():
        raise click.UsageError("waveforms are not for a terminal: give --output FILE, or pipe them on")
    scenario_keys["faults"] = get_args(Fault) if "all" in faults else faults or None
    table = read_toml(scenario_path) if scenario_path else {}
    table |= {name: value for name, value in scenario_keys.items() if value is not None}
    scenario = from_table(Scenario, table, str(scenario_path or "the scenario"))
    if speed and "start_ns" not in table:
        scenario = replace(scenario, start_ns=time.time_ns() // SECOND_NS * SECOND_NS)
    simulation = Simulation(scenario, read_model(model) if model else DEFAULT_CRUST)
    endless = speed is not None and "duration_s" not in table
    with progress("simulating") as show:
        write_simulation(simulation, output, format_name, truth or truth_beside(output), speed, endless, show)
