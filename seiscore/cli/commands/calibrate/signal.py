"""`seiscore calibrate signal`: a calibration signal as a waveform file."""

import logging
from pathlib import Path

import click

from seiscore.calibrate.plan import DEFAULT_PERIOD_S, DEFAULT_RATE_HZ, SignalSettings
from seiscore.calibrate.signals import MAX_SAMPLES, dac_output
from seiscore.cli.commands.calibrate.options import RATE, Number, signal_options
from seiscore.cli.common.options import TIME, output_option
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_encoder

log = logging.getLogger(__name__)


@click.command("signal")
@signal_options
@click.option(
    "--rate", "rate_hz", type=RATE, default=DEFAULT_RATE_HZ, metavar="HZ", help="Sample rate. [100]"
)
@click.option(
    "--pad",
    "pad_s",
    type=Number(0, MAX_SAMPLES),
    metavar="S",
    help="Rest before and after the signal. [4 free periods]",
)
@click.option(
    "--start", "start_ns", type=TIME, default="2000-01-01", help="When the signal starts. [2000-01-01]"
)
@click.option("--to", "format_name", type=click.Choice(["mseed", "sac", "csv"]), help="[by the file's name]")
@output_option(type=str, required=True, help="The file to write, or - for standard output.")
def command(
    asked: SignalSettings | None,
    period_s: float | None,
    rate_hz: float,
    pad_s: float | None,
    start_ns: int,
    format_name: str | None,
    output: str,
) -> None:
    """Write a signal as the digitiser's 12-bit DAC makes it. 32767 is full scale.

    \b
    Examples:
      seiscore calibrate signal --signal pulse --period 20 -o pulse.mseed
      seiscore calibrate signal --signal sine --rate 50 -o sines.mseed
    """
    period_s = period_s or DEFAULT_PERIOD_S
    signal = (asked or SignalSettings()).build(period_s, rate_hz)
    block = dac_output(signal, rate_hz, start_ns, 4 * period_s if pad_s is None else pad_s)
    by_name = {".sac": "sac", ".csv": "csv"}.get(Path(output).suffix.lower(), "mseed")
    encoder = make_encoder(format_name or by_name, FormatOptions())
    data = encoder.encode([block]) + encoder.finish()
    with click.open_file(output, "wb") as file:
        file.write(data)
    duration_s = round(signal.duration_s, 3)
    log.info("%s: %s signal of %g s, in %d samples", output, signal.name, duration_s, len(block.samples))
