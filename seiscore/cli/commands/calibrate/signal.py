"""`seiscore calibrate signal`: a calibration signal as a waveform file."""

import logging
from pathlib import Path

import click

from seiscore.calibrate.plan import SignalSettings
from seiscore.calibrate.signals import MAX_SAMPLES, SteppedSines
from seiscore.cli.commands.calibrate.options import (
    DEFAULT_PERIOD_S,
    DEFAULT_RATE_HZ,
    RATE,
    Number,
    signal_options,
)
from seiscore.cli.common.options import TIME
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.codes import channel_name
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.times import SECOND_NS
from seiscore.waveform import Block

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
@click.option(
    "--output", "-o", required=True, metavar="FILE", help="The file to write, or - for standard output."
)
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
    pad_s = 4 * period_s if pad_s is None else pad_s
    stairs = signal.staircase()
    if isinstance(signal, SteppedSines):
        too_fast = max(step.frequency_hz for step in signal.steps) >= rate_hz / 2
    else:
        too_fast = stairs.edges_s[1] * rate_hz < 1 - 1e-9
    if too_fast:
        log.warning("the signal changes faster than %g samples/s can show; give a higher --rate", rate_hz)
    samples = stairs.held(rate_hz, pad_s)
    channel = channel_name("XX.CAL", "0", rate_hz)[:-2] + "C0"
    block = Block(channel, start_ns - round(round(pad_s * rate_hz) * SECOND_NS / rate_hz), rate_hz, samples)
    by_name = {".sac": "sac", ".csv": "csv"}.get(Path(output).suffix.lower(), "mseed")
    encoder = make_encoder(format_name or by_name, FormatOptions())
    data = encoder.encode([block]) + encoder.finish()
    with click.open_file(output, "wb") as file:
        file.write(data)
    log.info(
        "%s: %s signal of %g s, in %d samples", output, signal.name, round(signal.duration_s, 3), len(samples)
    )
