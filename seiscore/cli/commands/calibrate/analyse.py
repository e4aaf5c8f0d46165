"""`seiscore calibrate analyse`: a sensor's response from a record of its calibration."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import click

from seiscore.calibrate.analysis import analyse, analyse_pulse
from seiscore.calibrate.drive import Drive
from seiscore.calibrate.epoch import nominal_pendulum, with_new_epoch
from seiscore.calibrate.fit import Coil
from seiscore.calibrate.plan import SignalSettings
from seiscore.calibrate.reference import compare
from seiscore.calibrate.result import Calibration, Pendulum, Refusal
from seiscore.calibrate.signals import DRIVE_PER_COUNT, MAX_SAMPLES, Pulse
from seiscore.calibrate.verdict import Expected, Tolerances, judge
from seiscore.cli.commands.calibrate.options import DEFAULT_PERIOD_S, Number, numbers_in, signal_options
from seiscore.cli.common.inputs import Inputs, input_options
from seiscore.cli.common.options import PATH, json_option
from seiscore.cli.common.output import Column, print_json, print_table
from seiscore.errors import SeiscoreError
from seiscore.formats.stations.registry import read_stations
from seiscore.network.stations import Inventory
from seiscore.report.plots.calibration import Curve, Panel, calibration_plot
from seiscore.report.plots.figure import picture_format_of, require_matplotlib
from seiscore.selection import Selection
from seiscore.store.disk import replacing
from seiscore.times import format_time
from seiscore.waveform import Block

log = logging.getLogger(__name__)

_MAX_TOTAL_SAMPLES = 4 * MAX_SAMPLES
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
@click.option("--stations", type=PATH, metavar="FILE", help="Station file with the nominal responses.")
@click.option("--frequencies", is_flag=True, help="Also list amplitude, phase and coherence by frequency.")
@click.option("--plot", type=PATH, metavar="FILE", help="Draw the fit and the response: .png, .svg or .pdf.")
@click.option(
    "--stationxml", type=PATH, metavar="FILE", help="Write --stations with the response as a new epoch."
)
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
    stations: Path | None,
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
        picture_format_of(plot)
        require_matplotlib()
    inventory = read_stations(stations) if stations else Inventory(())
    inputs = inputs.with_units(inventory.units())
    records = _read(inputs)
    measure: Callable[[list[Block]], Calibration]
    if reference_file:
        measure = _against_reference(_read_other(inputs, reference_file), reference_sensor, inventory)
    elif drive_file:
        measure = _against_drive(drive_file, _read_other(inputs, drive_file), records, coil)
    else:
        measure = _against_signal(asked or SignalSettings(), period_s, inventory, coil)

    panels, refusals = [], []
    for channel, blocks in records.items():
        try:
            result = measure(blocks)
        except Refusal as refusal:
            refusals.append(f"{inputs.names[0]}: {channel}: {refusal}")
            continue
        if result.pendulum and coil_constant and not reference_file:
            acceleration = coil_constant * (drive_scale or DRIVE_PER_COUNT[coil])
            result = replace(result, sensitivity=result.pendulum.gain / acceleration)
        panels.append(_panel(result, inventory, period_s, damping))
    _print(
        [panel.calibration for panel in panels], inventory, Expected(period_s, damping), frequencies, as_json
    )
    if plot and panels:
        if len(panels) > _MAX_PLOTTED:
            log.warning("only the first %d channels are plotted; choose others with --select", _MAX_PLOTTED)
        calibration_plot(panels[:_MAX_PLOTTED]).save(plot)
    if stationxml and panels:
        _write_stationxml(stationxml, inventory, [panel.calibration for panel in panels], records)
    failure = refusals.pop() if refusals and (inputs.reading.strict or not panels) else None
    for message in refusals:
        log.warning("%s", message)
    if failure:
        raise SeiscoreError(failure)


def _read(inputs: Inputs) -> dict[str, list[Block]]:
    records: dict[str, list[Block]] = {}
    total = 0
    for batch in inputs.read():
        for block in batch.blocks:
            records.setdefault(block.channel, []).append(block)
            total += len(block.samples)
        if total > _MAX_TOTAL_SAMPLES:
            raise SeiscoreError(
                f"{inputs.names[0]}: over {_MAX_TOTAL_SAMPLES} samples; "
                "choose with --select, --since and --until"
            )
    if not records:
        raise SeiscoreError(f"{inputs.names[0]}: no samples; check --select, --since and --until")
    return dict(sorted(records.items()))


def _read_other(inputs: Inputs, name: str) -> dict[str, list[Block]]:
    """A drive or a reference, whole: its times and codes need not be the record's."""
    reading = replace(inputs.reading, format=None, wanted=Selection())
    return _read(replace(inputs, names=(name,), reading=reading))


def _against_drive(
    name: str, drives: dict[str, list[Block]], records: dict[str, list[Block]], coil: Coil
) -> Callable[[list[Block]], Calibration]:
    # One file may hold both; SEED gives a calibration input the instrument code C.
    choices = [code for code in drives if code[-2:-1] == "C"] or [
        code for code in drives if code not in records
    ]
    if len(choices := choices or list(drives)) != 1:
        raise SeiscoreError(
            f"{name}: which of {', '.join(choices[:6])} is the drive? Give a file with only that"
        )
    if len(records) > 1:
        records.pop(choices[0], None)
    try:
        drive = Drive.recorded(drives[choices[0]])
    except Refusal as refusal:
        raise SeiscoreError(f"{name}: {refusal}") from None
    return lambda blocks: analyse(blocks, drive, coil)


def _against_signal(
    asked: SignalSettings, period_s: float | None, inventory: Inventory, coil: Coil
) -> Callable[[list[Block]], Calibration]:
    def measure(blocks: list[Block]) -> Calibration:
        nominal = nominal_pendulum(inventory.response(blocks[0].channel, blocks[0].start_ns))
        free_period_s = period_s or (nominal.free_period_s if nominal else DEFAULT_PERIOD_S)
        signal = asked.build(free_period_s, blocks[0].rate_hz)
        if isinstance(signal, Pulse) and asked.width_s is None:
            return analyse_pulse(blocks, signal.amplitude, coil)
        return analyse(blocks, signal, coil)

    return measure


def _against_reference(
    references: dict[str, list[Block]], sensor: str | None, inventory: Inventory
) -> Callable[[list[Block]], Calibration]:
    values = numbers_in(sensor, "--reference-sensor") if sensor else ()
    if sensor and (
        len(values) != 3 or not all(0 < abs(value) < 1e30 for value in values) or min(values[:2]) < 0
    ):
        raise click.BadParameter("give three numbers, like 120,0.707,6e8", param_hint="--reference-sensor")

    def measure(blocks: list[Block]) -> Calibration:
        channel = blocks[0].channel
        others = [code for code in references if code != channel] or list(references)
        alike = [code for code in others if code[-1:] == channel[-1:]] if len(others) > 1 else others
        if len(alike) != 1:
            raise Refusal("unusable", "the reference must have exactly one channel of this component")
        known = references[alike[0]]
        if values:
            return compare(blocks, known, Pendulum(*values).velocity_response)
        if not (response := inventory.response(alike[0], known[0].start_ns)):
            raise SeiscoreError(
                f"{alike[0]}: its response is not known; give --reference-sensor or --stations"
            )
        return compare(blocks, known, response.evaluate)

    return measure


def _panel(result: Calibration, inventory: Inventory, period_s: float | None, damping: float | None) -> Panel:
    response = inventory.response(result.channel, result.start_ns)
    if response and response.stages and response.is_motion:
        return Panel(result, response.evaluate, nominal_is_absolute=True)
    nominal: Curve | None = Pendulum(period_s, damping or 0.707, 1.0).velocity_response if period_s else None
    return Panel(result, nominal)


def _verdict(result: Calibration, inventory: Inventory, given: Expected) -> tuple[str | None, str]:
    """None if nothing says what the sensor should be."""
    nominal = nominal_pendulum(inventory.response(result.channel, result.start_ns))
    if not (measured := result.pendulum) or not (nominal or given.free_period_s or given.damping):
        return None, ""
    if nominal:
        gain = nominal.gain * measured.gain / result.sensitivity if result.sensitivity else None
        period_s, damping = given.free_period_s or nominal.free_period_s, given.damping or nominal.damping
        given = Expected(period_s, damping, gain, coil_reversed=nominal.gain < 0)
    return judge(measured, given, Tolerances())


def _print(
    results: Sequence[Calibration], inventory: Inventory, given: Expected, frequencies: bool, as_json: bool
) -> None:
    verdicts = [_verdict(result, inventory, given) for result in results]
    if as_json:
        for result, (verdict, detail) in zip(results, verdicts, strict=True):
            print_json(result.to_json() | {"verdict": verdict, "detail": detail})
        return
    if fitted := [
        _summary_row(result, result.pendulum, result.misfit) for result in results if result.pendulum
    ]:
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


def _summary_row(result: Calibration, fitted: Pendulum, misfit: float | None) -> tuple[object, ...]:
    first, second = fitted.poles
    return (
        result.channel,
        format_time(result.start_ns, 2),
        _with_error(fitted.free_period_s, fitted.free_period_error_s),
        _with_error(fitted.damping, fitted.damping_error),
        _with_error(fitted.gain, fitted.gain_error),
        misfit,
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


def _write_stationxml(
    path: Path, inventory: Inventory, results: Sequence[Calibration], records: dict[str, list[Block]]
) -> None:
    from seiscore.formats.stations.stationxml import to_stationxml

    for result in results:
        inventory = with_new_epoch(inventory, result, records[result.channel][0].rate_hz)
    with replacing(path) as file:
        file.write(to_stationxml(inventory))
