"""`seiscore calibrate`: the group of calibration commands."""

import click

from seiscore.cli.commands.calibrate import analyse as calibrate_analyse
from seiscore.cli.commands.calibrate import history as calibrate_history
from seiscore.cli.commands.calibrate import send as calibrate_send
from seiscore.cli.commands.calibrate import signal as calibrate_signal
from seiscore.cli.commands.calibrate import simulate as calibrate_simulate


@click.group()
def command() -> None:
    """Drive a sensor's calibration coil, and measure its response.

    \b
    Try the whole loop without hardware:
      seiscore calibrate simulate 'tcp://127.0.0.1:5000?listen' &
      seiscore calibrate send tcp://127.0.0.1:5000 --unit 0 --record pulse.mseed
      seiscore calibrate analyse pulse.mseed --signal pulse --plot pulse.png
    """


for _module in (calibrate_signal, calibrate_send, calibrate_analyse, calibrate_history, calibrate_simulate):
    command.add_command(_module.command)
