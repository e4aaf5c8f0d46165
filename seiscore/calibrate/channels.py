"""Calibrating every channel of a record, against a recorded drive, a commanded signal or a reference."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from seiscore.calibrate.analysis import analyse, analyse_pulse
from seiscore.calibrate.drive import Drive
from seiscore.calibrate.epoch import nominal_pendulum
from seiscore.calibrate.fit import Coil
from seiscore.calibrate.plan import DEFAULT_PERIOD_S, SignalSettings
from seiscore.calibrate.reference import compare
from seiscore.calibrate.result import Calibration, Pendulum, Refusal
from seiscore.calibrate.signals import MAX_SAMPLES, Pulse
from seiscore.errors import SeiscoreError
from seiscore.network.inventory import Inventory
from seiscore.waveform import Batch, Block

Records = dict[str, list[Block]]
Method = Callable[[list[Block]], Calibration]
"""Calibrates one channel, or raises `Refusal`."""

_MAX_TOTAL_SAMPLES = 4 * MAX_SAMPLES


def by_channel(batches: Iterable[Batch], name: str) -> Records:
    """All blocks of the input with this name, by channel."""
    records: Records = {}
    total = 0
    for block in (block for batch in batches for block in batch.blocks):
        records.setdefault(block.channel, []).append(block)
        if (total := total + len(block.samples)) > _MAX_TOTAL_SAMPLES:
            raise SeiscoreError(
                f"{name}: over {_MAX_TOTAL_SAMPLES} samples; choose with --select, --since and --until"
            )
    if not records:
        raise SeiscoreError(f"{name}: no samples; check --select, --since and --until")
    return dict(sorted(records.items()))


def calibrate_each(name: str, records: Records, method: Method) -> tuple[list[Calibration], list[str]]:
    """The calibrations, and a message for each channel that gave none."""
    results, refusals = [], []
    for channel, blocks in records.items():
        try:
            results.append(method(blocks))
        except Refusal as refusal:
            refusals.append(f"{name}: {channel}: {refusal}")
    return results, refusals


def with_sensitivity(method: Method, m_s2_per_count: float) -> Method:
    """The same, for a coil whose acceleration for one count of the drive is known."""

    def measure(blocks: list[Block]) -> Calibration:
        result = method(blocks)
        return replace(result, sensitivity=result.pendulum.gain / m_s2_per_count if result.pendulum else None)

    return measure


def against_drive(name: str, drives: Records, records: Records, coil: Coil) -> Method:
    """With the drive that was recorded in the named file. That channel is taken out of `records`."""
    # One file may hold both; SEED gives a calibration input the instrument code C.
    inputs = [code for code in drives if code[-2:-1] == "C"]
    choices = inputs or [code for code in drives if code not in records] or list(drives)
    if len(choices) != 1:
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


def against_signal(asked: SignalSettings, period_s: float | None, inventory: Inventory, coil: Coil) -> Method:
    """With a signal as it was sent: for this nominal free period, or else for that of the station file."""

    def measure(blocks: list[Block]) -> Calibration:
        nominal = nominal_pendulum(inventory.describe(blocks[0].channel, blocks[0].start_ns).stated_response)
        free_period_s = period_s or (nominal.free_period_s if nominal else DEFAULT_PERIOD_S)
        signal = asked.build(free_period_s, blocks[0].rate_hz)
        if isinstance(signal, Pulse) and asked.width_s is None:
            return analyse_pulse(blocks, signal.amplitude, coil)
        return analyse(blocks, signal, coil)

    return measure


def against_reference(references: Records, sensor: Pendulum | None, inventory: Inventory) -> Method:
    """With a reference's record of the same motion. Its response is `sensor`, or else the station file's."""

    def measure(blocks: list[Block]) -> Calibration:
        channel = blocks[0].channel
        others = [code for code in references if code != channel] or list(references)
        alike = [code for code in others if code[-1:] == channel[-1:]] if len(others) > 1 else others
        if len(alike) != 1:
            raise Refusal("unusable", "the reference must have exactly one channel of this component")
        known = references[alike[0]]
        if sensor:
            return compare(blocks, known, sensor.velocity_response)
        if not (response := inventory.response_for(known[0])):
            raise SeiscoreError(
                f"{alike[0]}: its response is not known; give --reference-sensor or --stations"
            )
        return compare(blocks, known, response.evaluate)

    return measure
