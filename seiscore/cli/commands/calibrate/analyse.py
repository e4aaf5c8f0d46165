"""`seiscore calibrate analyse`: a sensor's response from a record of its calibration."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from seiscore.calibrate import channels
from seiscore.calibrate.epoch import with_new_epoch
from seiscore.calibrate.fit import Coil
from seiscore.calibrate.plan import SignalSettings
from seiscore.calibrate.result import Calibration, Pendulum
from seiscore.calibrate.signals import DRIVE_PER_COUNT
from seiscore.calibrate.verdict import Expected, verdict_of
from seiscore.cli.commands.calibrate.options import Number, numbers_in, signal_options
from seiscore.cli.common.inputs import input_options
from seiscore.cli.common.options import file_option, json_option, stations_option
from seiscore.cli.common.output import Column, print_json, print_table
from seiscore.errors import SeiscoreError
from seiscore.formats.stations.registry import read_stations
from seiscore.network.inventory import Inventory
from seiscore.report.plots.calibration import calibration_plot
from seiscore.report.plots.figure import check_picture_file
from seiscore.selection import Selection
from seiscore.sources.input_set import Inputs
from seiscore.store.disk import replacing
from seiscore.times import format_time

log = logging.getLogger(__name__)

_MAX_PLOTTED = 12
_POSITIVE = Number(1e-30, 1e30)
_SUMMARY = (
    Column("channel"),
    Column("start"),
    Column("period s", ">"),
    Column("damping", ">"),
    Column("gain", ">"),
    Column("misfit", ".2%"),
    Column("poles rad/s"),
    Column("zeros"),
)
_BY_FREQUENCY = (
    Column("frequency Hz", "#.4g"),
    Column("amplitude", "#.5g"),
    Column("phase deg", ".1f"),
    Column("coherence", ".4f"),
)


@click.command("analyse")
@click.option(
    "--drive", "drive_file", metavar="FILE", help="A recording of the drive, or a file from `signal`."
)
@signal_options
@click.option(
    "--coil",
    type=click.Choice(["current", "voltage"]),
    default="current",
    help="What drives the coil. [current]",
)
@click.option(
    "--coil-constant", type=_POSITIVE, metavar="K", help="m/s² per A, or per V; gives the sensitivity."
)
@click.option("--drive-scale", type=_POSITIVE, metavar="X", help="A or V per count of the drive. [the DAC's]")
@click.option(
    "--reference", "reference_file", metavar="FILE", help="A known sensor's record of the same motion."
)
@click.option(
    "--reference-sensor",
    metavar="PERIOD,DAMPING,SENSITIVITY",
    help="Its response, if --stations does not have it.",
)
@click.option(
    "--damping", type=_POSITIVE, metavar="H", help="The nominal damping, for the verdict and the plot."
)
@stations_option("Station file with the nominal responses.")
@click.option("--frequencies", is_flag=True, help="Also list amplitude, phase and coherence by frequency.")
@file_option("--plot", help="Draw the fit and the response: .png, .svg or .pdf.")
@file_option("--stationxml", help="Write --stations with the response as a new epoch.")
@json_option
@input_options
def command(
    inputs: Inputs,
    drive_file: str | None,
    asked: SignalSettings | None,
    period_s: float | None,
    coil: Coil,
    coil_constant: float | None,
    drive_scale: float | None,
    reference_file: str | None,
    reference_sensor: str | None,
    damping: float | None,
    stations: tuple[Path, ...],
    frequencies: bool,
    plot: Path | None,
    stationxml: Path | None,
    as_json: bool,
) -> None:
    """Measure the free period, damping, gain, poles and zeros of each channel in INPUT.

    Say what moved the sensor: a recorded drive, one of the digitiser's signals as it was sent, or the
    ground under a reference sensor. The start is found, and so is the width of a pulse.

    \b
    Examples:
      seiscore calibrate analyse output.mseed --drive input.mseed --plot fit.png
      seiscore calibrate analyse sines.mseed --signal sine --frequencies
      seiscore calibrate analyse new.mseed --reference sts2.mseed --reference-sensor 120,0.707,6e8
    """
    if sum(given is not None for given in (drive_file, asked, reference_file)) != 1:
        raise click.UsageError("say what moved the sensor, with one of --drive, --signal and --reference")
    if stationxml and not stations:
        raise click.UsageError("--stationxml needs --stations, which says where the station is")
    if plot:
        check_picture_file(plot)
    inventory = read_stations(stations) if stations else Inventory(())
    inputs = inputs.with_units(inventory.units())
    records, nominal = channels.by_channel(inputs.read(), inputs.names[0]), Expected(period_s, damping)
    if reference_file:
        references = _read_whole(inputs, reference_file)
        method = channels.against_reference(references, _pendulum(reference_sensor), inventory)
    elif drive_file:
        method = channels.against_drive(drive_file, _read_whole(inputs, drive_file), records, coil)
    else:
        method = channels.against_signal(asked or SignalSettings(), period_s, inventory, coil)
    if coil_constant and not reference_file:
        method = channels.with_sensitivity(method, coil_constant * (drive_scale or DRIVE_PER_COUNT[coil]))
    results, refusals = channels.calibrate_each(inputs.names[0], records, method)

    _print(results, inventory, nominal, frequencies, as_json)
    if plot and results:
        if len(results) > _MAX_PLOTTED:
            log.warning("only the first %d channels are plotted; choose others with --select", _MAX_PLOTTED)
        calibration_plot(results[:_MAX_PLOTTED], inventory, nominal).save(plot)
    if stationxml and results:
        from seiscore.formats.stations.stationxml import to_stationxml

        for result in results:
            inventory = with_new_epoch(inventory, result, records[result.channel][0].rate_hz)
        with replacing(stationxml) as file:
            file.write(to_stationxml(inventory))
    failure = refusals.pop() if refusals and (inputs.reading.strict or not results) else None
    for message in refusals:
        log.warning("%s", message)
    if failure:
        raise SeiscoreError(failure)


def _read_whole(inputs: Inputs, name: str) -> channels.Records:
    """A drive or a reference: its format, times and codes need not be the record's."""
    reading = replace(inputs.reading, format=None, wanted=Selection())
    return channels.by_channel(replace(inputs, names=(name,), reading=reading).read(), name)


def _pendulum(text: str | None) -> Pendulum | None:
    if not text:
        return None
    values = numbers_in(text, "--reference-sensor")
    if len(values) != 3 or not all(0 < abs(value) < 1e30 for value in values) or min(values[:2]) < 0:
        raise click.BadParameter("give three numbers, like 120,0.707,6e8", param_hint="--reference-sensor")
    return Pendulum(*values)


def _print(
    results: Sequence[Calibration], inventory: Inventory, given: Expected, frequencies: bool, as_json: bool
) -> None:
    verdicts = [verdict_of(result, inventory, given) for result in results]
    if as_json:
        for result, (verdict, detail) in zip(results, verdicts, strict=True):
            print_json(result.to_json() | {"verdict": verdict, "detail": detail})
        return
    if fitted := [_summary_row(result, result.pendulum) for result in results if result.pendulum]:
        print_table(_SUMMARY, fitted)
    for result, (verdict, detail) in zip(results, verdicts, strict=True):
        name = Column("").cell(result.channel)
        if result.sensitivity:
            print(f"{name}: sensitivity {result.sensitivity:.5g} counts per m/s")
        if verdict:
            print(f"{name}: {verdict}{': ' if detail else ''}{detail}")
        elif result.pendulum and result.pendulum.gain < 0:
            print(f"{name}: the polarity is reversed")
        if frequencies or not result.stretches:
            print(f"\n{name}, response to ground velocity:")
            print_table(_BY_FREQUENCY, result.measured.rows())


def _summary_row(result: Calibration, fitted: Pendulum) -> tuple[object, ...]:
    first, second = fitted.poles
    return (
        result.channel,
        format_time(result.start_ns, 2),
        _with_error(fitted.free_period_s, fitted.free_period_error_s),
        _with_error(fitted.damping, fitted.damping_error),
        _with_error(fitted.gain, fitted.gain_error),
        result.misfit,
        f"{first.real:.4g} ± {first.imag:.4g}i" if first.imag else f"{first.real:.4g}, {second.real:.4g}",
        "0, 0",
    )


def _with_error(value: float, error: float) -> str:
    """To the first digit of the error, or to five digits if that is smaller still."""
    shown = max(error, 1e-4 * abs(value))
    if not 1e-4 < abs(value) < 1e6:
        return f"{value:.4e} ± {shown:.0e}"
    decimals = max(0, -math.floor(math.log10(shown)))
    return f"{value:.{decimals}f} ± {shown:.{decimals}f}"
