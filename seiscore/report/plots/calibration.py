"""A calibration as a picture: the record with its fit, and the response beside the nominal one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seiscore.calibrate.result import Calibration, Pendulum
from seiscore.calibrate.verdict import Expected
from seiscore.network.inventory import Inventory
from seiscore.report.plots.figure import BLUE, GREY, INK, RED, Axes, Figure, Plot, printable
from seiscore.times import SECOND_NS, format_time

_MAX_POINTS = 20_000


def calibration_plot(results: Sequence[Calibration], inventory: Inventory, nominal: Expected) -> Plot:
    """One row for each channel. Its nominal response is the station file's, or else the one given."""

    def draw(figure: Figure) -> None:
        for row, result in zip(figure.subfigures(len(results), 1, squeeze=False)[:, 0], results, strict=True):
            layout = [["record", "amplitude"], ["residual", "phase"]]
            if not result.stretches:
                layout = [["amplitude", "coherence"], ["phase", "coherence"]]
            axes = row.subplot_mosaic(layout)
            row.suptitle(printable(_title(result)))
            _draw_response(axes["amplitude"], axes["phase"], result, inventory, nominal)
            if result.stretches:
                _draw_record(axes["record"], axes["residual"], result)
            else:
                axes["coherence"].semilogx(
                    result.measured.frequencies_hz, result.measured.coherence, ".", color=BLUE
                )
                axes["coherence"].set(xlabel="frequency (Hz)", ylabel="coherence with the reference")

    return Plot(draw, 11.0, 5.5 * len(results))


def _title(result: Calibration) -> str:
    title = f"{result.channel}   {format_time(result.start_ns, 0)}"
    if fitted := result.pendulum:
        title += (
            f"   free period {fitted.free_period_s:.4g} s   damping {fitted.damping:.3f}"
            f"   gain {fitted.gain:.4g}   misfit {result.misfit or 0:.1%}"
        )
    return title


def _draw_record(record: Axes, residual: Axes, result: Calibration) -> None:
    for index, part in enumerate(result.stretches):
        times_s = (part.start_ns - result.start_ns) / SECOND_NS + np.arange(len(part.recorded)) / part.rate_hz
        hidden = "_" if index else ""
        record.plot(*_thinned(times_s, part.recorded), color=BLUE, linewidth=2.0, label=hidden + "recorded")
        record.plot(*_thinned(times_s, part.fitted), color=RED, linewidth=0.7, label=hidden + "fitted")
        residual.plot(*_thinned(times_s, part.recorded - part.fitted), color=INK, linewidth=0.5)
    residual.sharex(record)
    record.set(ylabel="counts")
    record.legend(loc="upper right")
    residual.set(xlabel="seconds from the start of the signal", ylabel="recorded − fitted (counts)")


def _thinned(times_s: NDArray[Any], values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Of a long curve, the least and the greatest value in each short piece."""
    if len(values) <= _MAX_POINTS:
        return times_s, values
    starts = np.linspace(0, len(values), _MAX_POINTS // 2, endpoint=False).astype(np.intp)
    extremes = np.column_stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)])
    return np.repeat(times_s[starts], 2), extremes.ravel()


def _draw_response(
    amplitude: Axes, phase: Axes, result: Calibration, inventory: Inventory, given: Expected
) -> None:
    fitted, measured = result.pendulum, result.measured
    corner_hz = [0.3 / fitted.free_period_s, 3 / fitted.free_period_s] if fitted else []
    known_hz = [*measured.frequencies_hz, *corner_hz]
    at_hz = np.geomspace(min(known_hz) / 1.3, max(known_hz) * 1.1, 300)
    absolute = result.sensitivity is not None or not result.stretches
    scale = result.sensitivity / fitted.gain if fitted and result.sensitivity else 1.0

    def draw(frequencies_hz: NDArray[Any], values: NDArray[Any], style: str, colour: str, label: str) -> None:
        amplitude.loglog(frequencies_hz, np.abs(values), style, color=colour, label=label, markersize=4)
        # A velocity sensor runs from 180° down to 0°, and a reversed one on to −180°.
        turned = -90 if fitted and fitted.gain < 0 else 90
        degrees = (np.angle(values, deg=True) - turned + 180) % 360 + turned - 180
        phase.semilogx(frequencies_hz, degrees, style, color=colour, markersize=4)

    stated = inventory.describe(result.channel, result.start_ns).stated_response
    in_counts = stated.evaluate if stated and stated.stages and stated.is_motion else None
    shape = Pendulum(given.free_period_s, given.damping or 0.707, 1.0) if given.free_period_s else None
    if curve := in_counts or (shape.velocity_response if shape else None):
        nominal, label = curve(at_hz), "nominal"
        if not (absolute and in_counts):  # only the shapes can be compared
            level_hz = np.array([5 / fitted.free_period_s]) if fitted else measured.frequencies_hz
            level = fitted.velocity_response(level_hz) if fitted else measured.values
            nominal = nominal * abs(scale) * np.median(np.abs(level / curve(level_hz)))
            label = "nominal, at the measured level"
        draw(at_hz, nominal, "--", GREY, label)
    draw(measured.frequencies_hz, scale * measured.values, "o", BLUE, "measured")
    if fitted:
        draw(at_hz, scale * fitted.velocity_response(at_hz), "-", RED, "fitted")
    phase.sharex(amplitude)
    amplitude.set(ylabel="counts per m/s" if absolute else "response to velocity (as the gain)")
    amplitude.legend(loc="lower right")
    phase.set(xlabel="frequency (Hz)", ylabel="phase (degrees)")
