"""The options that describe a calibration signal, the same for making, sending and analysing it."""

import functools
from typing import Any, get_args

import click

from seiscore.calibrate.plan import SignalSettings
from seiscore.calibrate.signals import SignalName
from seiscore.cli.common.options import Handler, as_usage_error, stacked


class Number(click.ParamType[float]):
    """A number between limits. Unlike click's own range it refuses NaN, and stays out of the help."""

    name = "number"

    def __init__(self, low: float, high: float) -> None:
        self._low, self._high = low, high

    def convert(self, value: str | float, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            number = float(value)
        except ValueError:
            self.fail(f"{value!r} is not a number", param, ctx)
        if not self._low <= number <= self._high:
            self.fail(f"give a number from {self._low:g} to {self._high:g}", param, ctx)
        return number


RATE = Number(0.01, 100_000)


def numbers_in(text: str, option: str) -> tuple[float, ...]:
    """The values of an option that takes a list."""
    try:
        return tuple(float(word) for word in text.replace(",", " ").split())
    except ValueError:
        raise click.BadParameter(
            f"{text[:40]!r} is not numbers with commas between", param_hint=option
        ) from None


_OPTIONS = stacked(
    click.option("--signal", "name", type=click.Choice(get_args(SignalName)), help="Which signal."),
    click.option(
        "--period",
        "period_s",
        type=Number(0.001, 10_000),
        metavar="S",
        help="The sensor's nominal free period, which sets the defaults.",
    ),
    click.option("--amplitude", type=float, metavar="PERCENT", help="Of full scale. [pulse: 65; others: 50]"),
    click.option(
        "--width",
        type=float,
        metavar="S",
        help="Of the pulse or a bit [4 free periods], or of a slot [a hundredth of one].",
    ),
    click.option("--steps", metavar="PLAN", help="Sines, like '5@10s 30@1Hz'. [the short-period plan]"),
    click.option("--sequence", type=int, metavar="NAME", help="Pseudo-random: 1047 (default), 2046 or 2047."),
    click.option("--repeats", type=int, metavar="N", help="Of the pseudo-random sequence. [1]"),
    click.option(
        "--amplitudes", metavar="P,P...", help="High-order pulse: each slot in per cent. [100,-100]"
    ),
)


def signal_options(command: Handler) -> Handler:
    """Give a command the parameters `period_s` and `asked`; `asked` is None if no signal is described."""

    @functools.wraps(command)
    def gather(**given: Any) -> Any:
        name, amplitude, width_s, steps, sequence, repeats, slots = (
            given.pop(key)
            for key in ("name", "amplitude", "width", "steps", "sequence", "repeats", "amplitudes")
        )
        if all(value is None for value in (name, amplitude, width_s, steps, sequence, repeats, slots)):
            return command(asked=None, **given)
        implied: SignalName = (
            "sine" if steps else "high-order" if slots else "random" if sequence or repeats else "pulse"
        )
        with as_usage_error():
            asked = SignalSettings(
                signal=name or implied,
                amplitude_percent=amplitude,
                width_s=width_s,
                sequence=sequence,
                repeats=repeats,
                steps=steps,
                amplitudes_percent=None if slots is None else numbers_in(slots, "--amplitudes"),
            )
        return command(asked=asked, **given)

    return _OPTIONS(gather)
