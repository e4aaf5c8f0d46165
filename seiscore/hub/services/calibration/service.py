"""The hub's calibration service: sends what is due, keeps it out of detection, and has it reviewed."""

import logging
import threading
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from statistics import median_low

from seiscore.calibrate.frames import Command
from seiscore.calibrate.plan import SignalSettings, settling_s
from seiscore.codes import sensor_of
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.services.calibration.request import CONTROL_COMMAND, Request, sent_record
from seiscore.hub.services.calibration.review import CalibrationAnalyser, describe
from seiscore.hub.services.calibration.runs import EARLY_NS, Run
from seiscore.hub.services.calibration.settings import Scheduled, Settings, names_sensor
from seiscore.hub.services.contract import Context
from seiscore.hub.state import load_state, save_state
from seiscore.settings import from_table
from seiscore.sources.commanding import REPLY_TIMEOUT_S, TRIES, send_command, sensor_number
from seiscore.sources.sequence import SEISMIC_HZ
from seiscore.store.calibrations import calibration_history
from seiscore.times import HOUR_NS, SECOND_NS, format_time, to_ns
from seiscore.waveform import Block, Flag

__all__ = ["Settings", "run"]

log = logging.getLogger(__name__)

# Commands go out this early, on the digitisers' timers, so that all start at the same moment.
_LEAD_NS = 60 * SECOND_NS
# A sensor that falls silent is reviewed with what there is, once the network is this far past.
_SILENCE_TIMEOUT_NS = HOUR_NS
_LINES_AT_ONCE = 32
_MAX_STATUS_LINES = 20


def run(hub: Context, settings: Settings) -> None:
    """Work until the hub stops."""
    blocks = hub.blocks()
    with (
        ThreadPoolExecutor(1, "calibration-review") as reviews,
        ThreadPoolExecutor(1, "calibration-send") as sends,
    ):
        scheduler = _CalibrationScheduler(hub, settings, reviews, sends)
        hub.answer(CONTROL_COMMAND, scheduler.answer)
        while not hub.stopping.is_set():
            scheduler.step(blocks.take())
            hub.stopping.wait(0.25)


@dataclass(slots=True)
class _Sensor:
    channel: str
    """One of its components."""
    rate_hz: float
    end_ns: int


class _CalibrationScheduler:
    """Time is the data's: that of the sensor concerned, or of the network's middle sensor."""

    def __init__(
        self, hub: Context, settings: Settings, reviews: ThreadPoolExecutor, sends: ThreadPoolExecutor
    ):
        self._hub, self._settings, self._reviews, self._sends = hub, settings, reviews, sends
        self._analyser = CalibrationAnalyser(hub, settings)
        self._tasks: list[Future[None]] = []
        state = load_state(hub.state_path)
        self._lock = threading.RLock()  # guards all that follows
        self._runs = [Run.from_state(one) for one in state.get("runs", [])]
        self._in_review: list[Run] = []
        self._sensors: dict[str, _Sensor] = {}
        self._planned_ns: int | None = state.get("planned_ns")
        """The schedule has been turned into runs up to here."""
        self._report()

    def step(self, blocks: Sequence[Block]) -> None:
        """Take in the latest blocks, and start whatever they make due."""
        for task in [task for task in self._tasks if task.done()]:
            self._tasks.remove(task)
            task.result()  # a failure there is this service's
        with self._lock:
            for block in blocks:
                if block.rate_hz >= SEISMIC_HZ:
                    self._see(block)
            if blocks and self._sensors and (self._runs or self._settings.schedule):
                now_ns = median_low(sensor.end_ns for sensor in self._sensors.values())
                self._plan(now_ns)
                self._advance(now_ns)

    def _see(self, block: Block) -> None:
        code = sensor_of(block.channel)
        sensor = self._sensors.setdefault(code, _Sensor(block.channel, block.rate_hz, block.end_ns))
        sensor.rate_hz, sensor.end_ns = block.rate_hz, block.end_ns
        if not block.flags & Flag.CALIBRATION:
            return
        runs = [one for one in self._runs if one.sensor == code and one.takes(block.start_ns)]
        if not runs:
            runs = [Run(code, block.start_ns, None, to_ns(settling_s(self._period_s(sensor))))]
            self._runs += runs
        latest = max(runs, key=lambda one: one.start_ns)
        first_ns, last_ns = latest.flagged_ns or (block.start_ns, block.end_ns)
        latest.flagged_ns = min(first_ns, block.start_ns), max(last_ns, block.end_ns)

    def _period_s(self, sensor: _Sensor) -> float:
        return self._analyser.expected(sensor.channel, sensor.end_ns).free_period_s or 1.0

    def _new_run(self, code: str, asked: SignalSettings, start_ns: int, period_s: float | None = None) -> Run:
        sensor = self._sensors[code]
        period_s = period_s or self._period_s(sensor)
        return Run(code, start_ns, asked.build(period_s, sensor.rate_hz), to_ns(settling_s(period_s)))

    def _number(self, code: str) -> int | None:
        channel, sources = self._sensors[code].channel, self._hub.config.sources
        numbers = (sensor_number(channel, source.options.units) for source in sources)
        return next((number for number in numbers if number is not None), None)

    def _plan(self, now_ns: int) -> None:
        """Turn what the schedule has in the next minute into runs. A time that has passed is left out."""
        planned_ns = self._planned_ns
        since_ns = planned_ns if planned_ns is not None and 0 <= planned_ns - now_ns < HOUR_NS else now_ns
        self._planned_ns = max(since_ns, now_ns + _LEAD_NS)
        for entry in self._settings.schedule:
            if (due_ns := entry.next_ns(since_ns)) <= self._planned_ns:
                for code, sensor in self._sensors.items():
                    if names_sensor(entry.stations, sensor.channel):
                        self._schedule(code, entry, due_ns)
                self._save()

    def _schedule(self, code: str, entry: Scheduled, due_ns: int) -> None:
        new = self._new_run(code, entry, due_ns)
        new.to_send, new.confirmed = entry.started_by == "hub", entry.started_by == "digitiser"
        if new.to_send and self._number(code) is None:
            log.debug("%s has no unit number, and is not calibrated", code)
            return
        for other in sorted(self._runs, key=lambda one: one.start_ns):
            if new.to_send and new.overlaps(other):
                new.start_ns = (other.end_ns + new.settling_ns) // SECOND_NS * SECOND_NS
        self._runs.append(new)

    def _advance(self, now_ns: int) -> None:
        due, over = [], []
        for one in self._runs:
            sensor = self._sensors.get(one.sensor)
            own_ns = sensor.end_ns if sensor else now_ns - _SILENCE_TIMEOUT_NS
            if own_ns > one.end_ns + SECOND_NS or now_ns > one.end_ns + _SILENCE_TIMEOUT_NS:
                over.append(one)
            elif one.start_ns - _LEAD_NS <= max(now_ns, own_ns):
                # Flagged frames keep themselves out; what is needed is the swing after the last of them.
                if one.signal or (one.flagged_ns and own_ns > one.flagged_ns[1]):
                    self._mute(one)
                if one.to_send and one.signal and sensor and (number := self._number(one.sensor)) is not None:
                    one.to_send = False
                    due.append((one, Command(number, one.signal, one.start_ns)))
        for one in over:
            self._runs.remove(one)
            if one.every_hours:
                self._runs.append(one.repeated(now_ns))
            if one.confirmed or one.flagged_ns:
                self._in_review.append(one)
                self._tasks.append(self._reviews.submit(self._review, one))
        if due:
            self._tasks.append(self._sends.submit(self._send_scheduled, due))
        if due or over:
            self._save()

    def _mute(self, one: Run) -> None:
        if one.end_ns > one.muted_ns:
            self._hub.mute(one.sensor, one.start_ns - EARLY_NS, one.end_ns)
            one.muted_ns = one.end_ns

    def _save(self) -> None:
        with self._lock:
            runs = [one.to_state() for one in (*self._runs, *self._in_review)]
            save_state(self._hub.state_path, {"runs": runs, "planned_ns": self._planned_ns})

    def _review(self, one: Run) -> None:
        if self._hub.stopping.is_set():
            return  # it is in the saved state, for the next start
        one.every_hours = 0
        try:
            self._analyser.review(one)
        finally:
            with self._lock:
                self._in_review.remove(one)
            self._save()
        if not self._in_review:
            self._report()

    def _report(self) -> None:
        latest = calibration_history(self._hub.folder.path, latest=True)
        faulty = [record for record in latest if record["verdict"] != "sound"]
        summary = [f"{len(latest) - len(faulty)} of {len(latest)} channels were sound when last calibrated"]
        self._hub.report([*summary, *map(describe, faulty[:_MAX_STATUS_LINES])] if latest else [])

    def _send_scheduled(self, orders: Sequence[tuple[Run, Command]]) -> None:
        for result in self._send(orders, REPLY_TIMEOUT_S, TRIES):
            if result["error"] and not self._hub.stopping.is_set():
                subject = f"Calibration of {result['sensor']}? was not started: {result['error']}"
                self._hub.alert(Alert("calibration", subject, key=f"calibration {result['sensor']} unsent"))

    def _send(self, orders: Sequence[tuple[Run, Command]], timeout_s: float, tries: int) -> list[Record]:
        """Each line's commands in turn, and the lines side by side."""
        sources = {sensor_of(one.channel): one.source for one in self._hub.status().channels}
        by_line: dict[str, list[tuple[Run, Command]]] = defaultdict(list)
        for order in orders:
            by_line[sources.get(order[0].sensor, "")].append(order)

        def send_on(source: str) -> list[Record]:
            results = []
            for one, command in by_line[source]:
                error = None
                try:
                    if self._hub.stopping.is_set():
                        raise SeiscoreError("the hub is stopping; send it again")
                    with self._hub.line(source) as line:
                        send_command(line, command, timeout_s, tries)
                    one.confirmed = True
                    start = format_time(one.start_ns, 0)
                    log.info("%s? confirmed a %s calibration from %s", one.sensor, command.signal.name, start)
                except (SeiscoreError, OSError, EOFError) as failure:
                    error, one.every_hours = str(failure), 0
                results.append(sent_record(one.sensor, command, error))
            return results

        with ThreadPoolExecutor(_LINES_AT_ONCE, "calibration-line") as lines:
            results = [result for some in lines.map(send_on, list(by_line)) for result in some]
        self._save()
        return results

    def answer(self, arguments: Record) -> Record:
        """Serve a `Request` from another process."""
        request = from_table(Request, arguments, "the calibration request")
        with self._lock:
            orders = [self._order(code, number, request) for code, number in self._asked_for(request).items()]
            if request.dry_run:
                return {"results": [sent_record(one.sensor, command, None) for one, command in orders]}
            for new, _ in orders:
                self._check_free(new)
            for new, command in orders:
                if command.start_ns is not None:
                    self._runs[:] = [old for old in self._runs if not _same_timer(old, new)]
                self._runs.append(new)
                self._mute(new)
        return {"results": self._send(orders, request.timeout_s, request.tries)}

    def _asked_for(self, request: Request) -> dict[str, int]:
        numbers = {
            code: number
            for code, sensor in sorted(self._sensors.items())
            if (number := self._number(code)) is not None
            and request.sensor in ("both", "AB"[number % 2])
            and (names_sensor(request.stations, sensor.channel) or number - number % 2 == request.unit)
        }
        if not numbers:
            name = ", ".join(request.stations) or f"unit {request.unit}"
            raise SeiscoreError(
                f"the hub has no data from such a sensor at {name}, or no unit number for it; "
                "see `seiscore status` and the station file"
            )
        return numbers

    def _order(self, code: str, number: int, request: Request) -> tuple[Run, Command]:
        now_ns = self._sensors[code].end_ns
        new = self._new_run(code, request.asked, request.timer_ns or now_ns, request.free_period_s)
        assert new.signal
        command = Command(number, new.signal, request.timer_ns, request.every_hours)
        new.every_hours = request.every_hours
        if new.start_ns < now_ns and not new.every_hours:
            raise SeiscoreError(
                f"{code}?: its clock has passed that time, at {format_time(now_ns, 0)}; give a later one"
            )
        return new.repeated(now_ns) if new.start_ns < now_ns else new, command

    def _check_free(self, new: Run) -> None:
        for other in self._runs:
            live = other.confirmed or other.flagged_ns or other.to_send
            if live and new.overlaps(other) and not _same_timer(other, new):
                until = format_time(other.end_ns, 0)
                raise SeiscoreError(f"{new.sensor}? is being calibrated until {until}; send it after that")


def _same_timer(old: Run, new: Run) -> bool:
    """A digitiser is assumed to keep one timer for each sensor and kind of signal."""
    kinds = {one.signal.name if one.signal else None for one in (old, new)}
    return old.sensor == new.sensor and len(kinds) == 1 and bool(old.every_hours) and not old.flagged_ns
