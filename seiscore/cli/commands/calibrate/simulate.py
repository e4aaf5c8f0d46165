"""`seiscore calibrate simulate`: play a digitiser with two sensors."""

import logging
import time
from collections.abc import Sequence
from itertools import count

import click

from seiscore.cli.commands.calibrate.options import Number, numbers_in
from seiscore.errors import SeiscoreError
from seiscore.simulate.digitiser import Digitiser, SimulatedSensor
from seiscore.sources.lines.base import Line
from seiscore.sources.lines.connect import open_line
from seiscore.sources.url import parse_url
from seiscore.times import SECOND_NS

log = logging.getLogger(__name__)


def _sensor(_ctx: click.Context, option: click.Parameter, text: str) -> SimulatedSensor:
    values = numbers_in(text, option.opts[0])
    if not 1 <= len(values) <= 3:
        raise click.BadParameter("give the free period, then the damping and the gain if wanted: 1,0.7,400")
    try:
        return SimulatedSensor(*values)
    except SeiscoreError as error:
        raise click.BadParameter(str(error)) from None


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
        _play(line, digitisers, speed)


def _play(line: Line, digitisers: Sequence[Digitiser], speed: float) -> None:
    first_s, began = time.time_ns() // SECOND_NS, time.monotonic()
    for second in count():
        while True:
            left_s = began + (second + 1) / speed - time.monotonic()
            data = line.read(max(left_s, 0.0))
            if replies := b"".join(digitiser.receive(data) for digitiser in digitisers):
                log.info("calibration command accepted")
                _write(line, replies)
            if left_s <= 0:
                break
        _write(line, b"".join(digitiser.second((first_s + second) * SECOND_NS) for digitiser in digitisers))


def _write(line: Line, data: bytes) -> None:
    try:
        if line.peers():
            line.write(data)
    except OSError as error:
        log.debug("nobody took a frame: %s", error)
