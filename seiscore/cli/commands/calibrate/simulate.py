"""`seiscore calibrate simulate`: play a digitiser with two sensors."""

import click

from seiscore.cli.commands.calibrate.options import Number, numbers_in
from seiscore.cli.common.options import as_usage_error
from seiscore.simulate.digitiser import Digitiser, SimulatedSensor, play
from seiscore.sources.lines.base import Line
from seiscore.sources.lines.connect import open_line
from seiscore.sources.url import parse_url


def _sensor(_ctx: click.Context, option: click.Parameter, text: str) -> SimulatedSensor:
    values = numbers_in(text, option.opts[0])
    if not 1 <= len(values) <= 3:
        raise click.BadParameter("give the free period, then the damping and the gain if wanted: 1,0.7,400")
    with as_usage_error(click.BadParameter):
        return SimulatedSensor(*values)


@click.command("simulate")
@click.argument("url", required=False)
@click.option(
    "--unit", "units", type=int, multiple=True, default=[0], metavar="N", help="Repeat for more. [0]"
)
@click.option(
    "--sensor-a", default="1,0.7", callback=_sensor, metavar="PERIOD,DAMPING,GAIN", help="[1,0.7,400]"
)
@click.option(
    "--sensor-b", default="20,0.7", callback=_sensor, metavar="PERIOD,DAMPING,GAIN", help="[20,0.7,20]"
)
@click.option("--rate", "rate_hz", type=int, default=100, metavar="HZ", help="[100]")
@click.option("--noise", type=Number(0, 1e7), default=100.0, metavar="COUNTS", help="[100]")
@click.option("--speed", type=Number(0.01, 1e4), default=1.0, metavar="X", help="1 is real time.")
def command(
    url: str | None,
    units: tuple[int, ...],
    sensor_a: SimulatedSensor,
    sensor_b: SimulatedSensor,
    rate_hz: int,
    noise: float,
    speed: float,
) -> None:
    """Play an RSDA-1 digitiser with two sensors, until stopped.

    Without a URL it makes a pseudo-terminal, and prints the URL to reach it by.

    \b
    Example:
      seiscore calibrate simulate 'tcp://127.0.0.1:5000?listen' --sensor-a 2,0.6,300
    """
    digitisers = [Digitiser(unit, (sensor_a, sensor_b), rate_hz, noise) for unit in dict.fromkeys(units)]
    line: Line
    if url:
        line = open_line(parsed := parse_url(url))
        print(parsed, flush=True)
    else:
        try:
            from seiscore.sources.lines.pseudo_terminal import PseudoTerminal
        except ImportError:
            raise click.UsageError("this system has no pseudo-terminals; give a tcp:// URL") from None
        line = terminal = PseudoTerminal()
        print(f"serial://{terminal.path}?baud=115200", flush=True)
    with line:
        play(digitisers, line, speed)
