"""Analyses a finished calibration from the archive, judges it, keeps it and raises the alert."""

import logging
from collections.abc import Sequence

import numpy as np

from seiscore.calibrate.analysis import analyse, analyse_pulse
from seiscore.calibrate.epoch import nominal_pendulum
from seiscore.calibrate.fit import Coil
from seiscore.calibrate.plan import SignalSettings
from seiscore.calibrate.result import Calibration, MeasuredResponse, Refusal
from seiscore.calibrate.signals import FULL_SCALE, Signal
from seiscore.calibrate.verdict import Expected, Verdict, verdict_on
from seiscore.event import Record
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.services.calibration.runs import Run
from seiscore.hub.services.calibration.settings import Settings
from seiscore.hub.services.contract import Context
from seiscore.store.calibrations import add_calibration, calibration_history
from seiscore.times import DAY_NS, EARLIEST_NS, SECOND_NS, format_time
from seiscore.waveform import Block

log = logging.getLogger(__name__)

_UNKNOWN = "unknown"
"""The signal of a calibration that nobody announced. Its gain compares only with others like it."""
_LONGEST_NS = 2 * DAY_NS
_LEAST_COVERAGE = 0.9
_USUAL_PULSE = round(0.65 * FULL_SCALE)
_FLAG_SLACK_S = 2.5  # flags come by the second, at both ends


class CalibrationAnalyser:
    """Knows what to expect of each channel, and holds a calibration against that."""

    def __init__(self, hub: Context, settings: Settings) -> None:
        self._hub, self._settings = hub, settings

    def expected(self, channel: str, time_ns: int, announced: bool = True) -> Expected:
        """From the settings, or else the station file, or else the channel's first sound calibration."""
        own, inventory = self._settings.of_channel(channel), self._hub.config.processing.inventory
        epoch = inventory.describe(channel, time_ns).epoch
        since_ns = max(own.since_ns or EARLIEST_NS, (epoch and epoch.start_ns) or EARLIEST_NS)
        history = calibration_history(self._hub.folder.path, channel, since_ns, time_ns)
        sound = [record for record in history if record["verdict"] == "sound"]
        first = sound[0] if sound else {}
        if nominal := nominal_pendulum(inventory.describe(channel, time_ns).stated_response):
            first = {"free_period_s": nominal.free_period_s, "damping": nominal.damping}
        gain = next((one["gain"] for one in sound if (one["signal"] != _UNKNOWN) == announced), None)
        period_s, damping = (
            own.free_period_s or first.get("free_period_s"),
            own.damping or first.get("damping"),
        )
        return Expected(period_s, damping, gain, own.coil_reversed)

    def review(self, run: Run) -> None:
        """Analyse every component of the sensor."""
        if run.end_ns - run.signal_ns[0] > _LONGEST_NS:
            log.warning("%s?: a calibration of over two days is not analysed", run.sensor)
            return
        self._hub.sync()
        by_channel: dict[str, list[Block]] = {}
        for block in self._hub.folder.archive.read(
            run.sensor + "?", run.signal_ns[0] - run.settling_ns, run.end_ns
        ):
            by_channel.setdefault(block.channel, []).append(block)
        if not by_channel:
            log.warning("%s: no data from its calibration at %s", run.sensor, format_time(run.start_ns, 0))
        faults = []
        for channel, blocks in sorted(by_channel.items()):
            before = calibration_history(self._hub.folder.path, channel, latest=True)
            record = self._record(run, channel, blocks)
            add_calibration(self._hub.folder.path, record)
            log.info("%s", describe(record))
            # One spoilt record is an earthquake or a lorry; two in a row need someone's attention.
            isolated = record["verdict"] == "unusable" and not (before and before[0]["verdict"] == "unusable")
            if record["verdict"] != "sound" and not isolated:
                faults.append({name: value for name, value in record.items() if name != "response"})
        if faults:
            subject = f"Calibration of {run.sensor}?: {faults[0]['verdict']}: {faults[0]['detail']}"
            text = "\n".join(map(describe, faults))
            key = f"calibration {run.sensor} {faults[0]['verdict']}"
            self._hub.alert(Alert("calibration", subject, text, key, {"calibrations": faults}))

    def _record(self, run: Run, channel: str, blocks: Sequence[Block]) -> Record:
        signal = run.signal or self._guess(run, channel, blocks[0].rate_hz)
        start_ns, end_ns = run.signal_ns
        verdict: Verdict
        try:
            parts = [block.cut(start_ns, end_ns + SECOND_NS) for block in blocks]
            if sum(part.end_ns - part.start_ns for part in parts) < _LEAST_COVERAGE * (
                end_ns + SECOND_NS - start_ns
            ):
                raise Refusal("unusable", "part of the record is missing")
            result = _measure(blocks, signal, self._settings.of_channel(channel).coil)
            assert result.pendulum
            expected = self.expected(channel, start_ns, announced=run.signal is not None)
            verdict, detail = verdict_on(result.pendulum, expected, self._settings)
        except Refusal as refusal:
            nothing = MeasuredResponse(np.zeros(0), np.zeros(0, dtype=np.complex128), np.zeros(0))
            result = Calibration(channel, start_ns, None, None, nothing)
            verdict, detail = "unusable", str(refusal)
            if refusal.reason == "no signal" and (run.signal or _is_flat(blocks, start_ns)):
                verdict, detail = "dead coil", "the sensor does not answer; check its coil and cable"
        name = run.signal.name if run.signal else _UNKNOWN
        return result.to_json() | {"signal": name, "verdict": verdict, "detail": detail}

    def _guess(self, run: Run, channel: str, rate_hz: float) -> Signal | None:
        """The usual sines or sequence, if one lasts as long as the flags did. None for a pulse."""
        period_s = self.expected(channel, run.start_ns).free_period_s or 1.0
        flagged_s = (run.signal_ns[1] - run.signal_ns[0]) / SECOND_NS
        usual = (
            SignalSettings(signal="sine"),
            *(SignalSettings(signal="random", sequence=name) for name in (1047, 2046, 2047)),
        )
        signals = [one.build(period_s, rate_hz) for one in (*self._settings.schedule, *usual)]
        nearest = min(signals, key=lambda signal: abs(signal.duration_s - flagged_s))
        fits = abs(nearest.duration_s - flagged_s) < _FLAG_SLACK_S and nearest.name != "pulse"
        return nearest if fits else None


def _measure(blocks: Sequence[Block], signal: Signal | None, coil: Coil) -> Calibration:
    return analyse(blocks, signal, coil) if signal else analyse_pulse(blocks, _USUAL_PULSE, coil)


def _is_flat(blocks: Sequence[Block], start_ns: int) -> bool:
    """Whether the record is no livelier after a moment than before it, whatever the signal was."""
    before, after = (
        np.concatenate([block.cut(*window).samples for block in blocks])
        for window in ((blocks[0].start_ns, start_ns), (start_ns, blocks[-1].end_ns))
    )
    return bool(len(before) and len(after) and after.std() <= 2 * before.std())


def describe(record: Record) -> str:
    """One line for the log, the status or an alert."""
    line = f"{record['channel']} calibrated at {record['start'][:19]}Z: {record['verdict']}"
    if record["detail"]:
        return f"{line}: {record['detail']}"
    values = "period {free_period_s:.4g} s, damping {damping:.3f}, gain {gain:.4g}".format_map(record)
    return f"{line}: {values}"
