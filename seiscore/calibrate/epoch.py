"""Calibrations and station files: the pendulum that a file states, and a new epoch for a measured one."""

import math
from dataclasses import replace

import numpy as np

from seiscore.calibrate.result import Calibration, Pendulum
from seiscore.codes import direction_of
from seiscore.errors import SeiscoreError, errors_in
from seiscore.network.inventory import Inventory
from seiscore.network.response import PolesZeros, Response
from seiscore.network.stations import Channel, Station, epoch_span
from seiscore.times import SECOND_NS


def _pendulum_poles(poles: tuple[complex, ...], zeros: tuple[complex, ...]) -> tuple[complex, ...] | None:
    """The lowest complex pair, or else the two lowest poles, of a sensor that falls off below its corner."""
    if len(poles) < 2 or sum(abs(zero) < 1e-9 for zero in zeros) < 2:
        return None
    # A lower real pole beside a complex pair is an amplifier's high-pass filter.
    for first, second in zip(ordered := sorted(poles, key=abs), ordered[1:], strict=False):
        if first.imag and abs(first - second.conjugate()) < 1e-3 * abs(first) and first.real < 0:
            return first, second
        if not first.imag and not second.imag and max(first.real, second.real) < 0:
            return first, second
    return None


def nominal_pendulum(response: Response | None) -> Pendulum | None:
    """The free period and damping in a station file's response, with its sensitivity as the gain."""
    if response is None or response.input_unit not in ("m", "m/s"):
        return None
    if not (pair := _pendulum_poles(response.poles, response.zeros)):
        return None
    natural = math.sqrt(abs(pair[0] * pair[1]))
    shape = Pendulum(2 * math.pi / natural, -(pair[0] + pair[1]).real / (2 * natural), 1.0)
    at_hz = np.array([response.frequency_hz or 1.0])
    gain = abs(response.evaluate(at_hz)[0] / shape.velocity_response(at_hz)[0])
    return replace(shape, gain=math.copysign(gain, response.sensitivity))


def measured_response(pendulum: Pendulum, sensitivity: float | None, old: Response | None) -> Response:
    """The old response with the measured pendulum in place of its own, or else that pendulum alone.

    Without a measured `sensitivity`, the old level of the flat band is kept.
    """
    nominal = nominal_pendulum(old)
    if old and nominal:
        return _with_pendulum(old, pendulum, 1.0 if sensitivity is None else sensitivity / nominal.gain)
    if sensitivity is None:
        if not old or old.input_unit != "m/s":
            raise SeiscoreError(
                "its sensitivity is not known; give --coil-constant, or put one in the station file"
            )
        sensitivity = old.sensitivity
    at_hz = max(1.0, round(5 / pendulum.free_period_s))
    level = abs(replace(pendulum, gain=1.0).velocity_response(np.array([at_hz]))[0])
    return Response.from_poles_zeros(pendulum.poles, (0j, 0j), float(sensitivity * level), at_hz)


def _with_pendulum(old: Response, pendulum: Pendulum, factor: float) -> Response:
    """Swap two poles. Every other stage and pole, which a calibration does not see, stays."""
    pair = _pendulum_poles(old.poles, old.zeros) or ()

    def change_at(frequency_hz: float) -> float:
        s = 2j * math.pi * frequency_hz
        return abs(math.prod(s - pole for pole in pair) / math.prod(s - pole for pole in pendulum.poles))

    stages = list(old.stages)
    for index, stage in enumerate(stages):
        if not isinstance(roots := stage.filter, PolesZeros) or roots.domain == "digital":
            continue
        scale = 2 * math.pi if roots.domain == "hertz" else 1.0
        poles = [pole for pole in roots.poles if pole * scale not in pair]
        if len(poles) == len(roots.poles) - 2:
            measured = tuple(pole / scale for pole in pendulum.poles)
            roots = replace(
                roots, poles=(*measured, *poles), factor=roots.factor / change_at(roots.frequency_hz)
            )
            stages[index] = replace(
                stage, filter=roots, gain=stage.gain * factor * change_at(stage.gain_frequency_hz)
            )
            sensitivity = old.sensitivity * factor * change_at(old.frequency_hz)
            return replace(old, sensitivity=sensitivity, stages=tuple(stages))
    raise SeiscoreError("the station file has its pendulum's two poles in different stages; put them in one")


def with_new_epoch(inventory: Inventory, calibration: Calibration, rate_hz: float) -> Inventory:
    """End the channel's epoch where the calibration starts, and begin one with the measured response."""
    name, time_ns = calibration.channel, calibration.start_ns // SECOND_NS * SECOND_NS
    if not (station := inventory.find(name, time_ns)):
        raise SeiscoreError(f"{name}: the station file does not have this station; add it")
    if not calibration.pendulum:
        raise SeiscoreError(f"{name}: no poles were measured; record for several hundred free periods")
    old = inventory.describe(name, time_ns).epoch
    if old and not epoch_span(old)[0] <= time_ns <= epoch_span(old)[1]:
        old = None
    with errors_in(name):
        response = measured_response(calibration.pendulum, calibration.sensitivity, station.response_of(old))
    location, code = name.split(".")[2:4]
    new = replace(
        old or _first_epoch(station, location, code, rate_hz, time_ns), start_ns=time_ns, response=response
    )
    channels = [channel for channel in station.channels if channel is not old]
    if old and epoch_span(old)[0] < time_ns:
        channels.append(replace(old, end_ns=time_ns))
    changed = replace(station, channels=(*channels, new))
    return Inventory(changed if one is station else one for one in inventory.stations)


def _first_epoch(station: Station, location: str, code: str, rate_hz: float, time_ns: int) -> Channel:
    """For a channel that the file does not have at this time: up to its next epoch, if there is one."""
    starts = [epoch_span(one)[0] for one in station.channels if (one.location, one.code) == (location, code)]
    end_ns = min((start_ns for start_ns in starts if start_ns > time_ns), default=None)
    dip_deg, azimuth_deg = direction_of(code)
    return Channel(location, code, dip_deg, azimuth_deg, rate_hz=rate_hz, end_ns=end_ns)
