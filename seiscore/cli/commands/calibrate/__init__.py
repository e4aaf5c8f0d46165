"""`seiscore calibrate`: the group of calibration commands."""

import click

from seiscore.cli.commands.calibrate import analyse, history, send, signal, simulate


@click.group(commands=[module.command for module in (signal, send, analyse, history, simulate)])
def command() -> None:
    """Drive a sensor's calibration coil, and measure its response.

    \b
    Try the whole loop without hardware:
      seiscore calibrate simulate 'tcp://127.0.0.1:5000?listen' &
      seiscore calibrate send tcp://127.0.0.1:5000 --unit 0 --record pulse.mseed
      seiscore calibrate analyse pulse.mseed --signal pulse --plot pulse.png
    """
