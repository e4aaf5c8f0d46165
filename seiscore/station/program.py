"""The station as a whole: its threads, and what each command does."""

import logging
import queue
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from pathlib import Path

from seiscore.calibrate.signals import Pulse
from seiscore.errors import SeiscoreError
from seiscore.station.clocks.timekeeping import ClockSync
from seiscore.station.digitiser import Digitiser
from seiscore.station.port import Port
from seiscore.station.protocol.messages import (
    CALIBRATION,
    DURATION,
    Address,
    Command,
    Page,
    Status,
    unpack_settings,
)
from seiscore.station.recording import Recording
from seiscore.station.ring import Ring
from seiscore.station.sawtooth import sawtooth
from seiscore.station.settings import StationSettings, read_station_settings
from seiscore.station.stream import Stream
from seiscore.store.disk import WriterLock, draft_of, make_folder, replacing
from seiscore.times import SECOND_NS
from seiscore.waveform import Block

log = logging.getLogger(__name__)

_ROUND_S = 0.25
_FIXED = ("station", "data", "key_file", "line")  # a mistake in these would cut the station off
_CHANGE_WAIT_S = 15.0
_USUAL_TEST_RATE_HZ = 20
_MOST_TEST_NS = 10 * SECOND_NS  # in one round, so that a clock that is set makes no years of sawtooth


class Station:
    """The `Device` that the lines speak for."""

    def __init__(self, path: Path, settings: StationSettings, ring: Ring) -> None:
        self.read_pages = (ring.oldest_page, ring.oldest_page)
        self._path, self._settings = path, settings
        self.key = settings.key(path.parent)
        self._stop_mark = path.parent / settings.data / "stream-stopped"
        self._stopped = self._stop_mark.exists()
        self._recording = Recording(ring)
        self._stream = Stream()
        self._clock = ClockSync(lambda: self._settings)
        self._digitiser = Digitiser(settings, path.parent, self._clock.read)
        self._ports = [Port(line, self) for line in settings.line]
        self._commanding = threading.Lock()
        self._changes: queue.SimpleQueue[tuple[bool, threading.Event]] = queue.SimpleQueue()
        self._test_until = 0.0
        self._tested_ns: int | None = None
        self._test_rate_hz = _USUAL_TEST_RATE_HZ

    def tasks(self) -> list[Callable[[threading.Event], None]]:
        """Each needs a thread, and works until its argument is set."""
        clocks = self._clock.follow_chrony, self._clock.follow_receiver
        return [self._record, *clocks, *(port.run for port in self._ports)]

    def status(self) -> Status:
        self._recording.make_readable()
        ring, clock, problem = self._recording.ring, self._clock.read(), self._digitiser.problem
        return Status(
            station=self._settings.station,
            time_ns=time.monotonic_ns() + clock.offset_ns,
            recorded_until_ns=self._recording.until_ns,
            ring=ring.identity,
            oldest_page=ring.oldest_page,
            write_page=ring.write_page,
            time_source=clock.source,
            clock_error_s=clock.error_s,
            streaming=not self._stopped and self._settings.stream != "off",
            testing=time.monotonic() < self._test_until,
            calibrating=self._digitiser.calibrating,
            problem=self._recording.problem or (problem and f"digitiser: {problem}") or self._stream.problem,
        )

    def find(self, address: Address) -> Page | int:
        return self._recording.find(address)

    def perform(self, command: Command, arguments: bytes) -> None:
        log.info("command: %s", command.name.lower())
        try:
            with self._commanding:
                self._perform(command, arguments)
        except OSError as error:
            raise SeiscoreError(f"the station's disk fails: {error}") from None

    def _perform(self, command: Command, arguments: bytes) -> None:
        if command == Command.CALIBRATE:
            width_ds, amplitude = CALIBRATION.unpack(arguments)
            self._digitiser.calibrate(Pulse(amplitude, width_ds))
        elif command == Command.TEST:
            self._test_until = time.monotonic() + DURATION.unpack(arguments)[0]
        elif command == Command.REPROGRAM:
            self._reprogram(unpack_settings(arguments))
        elif command == Command.RESET:
            settings = self._checked(self._path, str(self._path))
            self.key, self._test_until = settings.key(self._path.parent), 0.0
            self._set_stopped(False)
            self._change(settings, reopen=True)
        else:
            self._set_stopped(command == Command.STOP)

    def _set_stopped(self, stopped: bool) -> None:
        if stopped:
            with replacing(self._stop_mark):
                pass
        else:
            self._stop_mark.unlink(missing_ok=True)
        self._stopped = stopped
        for port in self._ports if stopped else ():
            port.silence()

    def _reprogram(self, text: bytes) -> None:
        with replacing(self._path) as file:
            file.write(text)
            file.flush()
            settings = self._checked(draft_of(self._path), "the new settings")
        self._change(settings, reopen=False)

    def _checked(self, path: Path, shown: str) -> StationSettings:
        settings = read_station_settings(path, shown)
        for name in _FIXED:
            if getattr(settings, name) != getattr(self._settings, name):
                raise SeiscoreError(f"{shown}: {name} is changed only at the station, with a restart")
        return settings

    def _change(self, settings: StationSettings, reopen: bool) -> None:
        self._settings, done = settings, threading.Event()
        self._changes.put((reopen, done))
        done.wait(_CHANGE_WAIT_S)

    def _record(self, stopping: threading.Event) -> None:
        try:
            while not stopping.is_set():
                self._keep(self._digitiser.poll(_ROUND_S))
                while not self._changes.empty():
                    reopen, done = self._changes.get()
                    self._keep(self._digitiser.configure(self._settings, reopen))
                    done.set()
        finally:
            self._keep(self._digitiser.close())
            self._recording.make_readable(always=True)

    def _keep(self, blocks: list[Block]) -> None:
        settings, testing = self._settings, time.monotonic() < self._test_until
        if not testing:
            self._tested_ns = None
            self._test_rate_hz = (
                max((round(block.rate_hz) for block in blocks), default=0) or self._test_rate_hz
            )
        test_blocks = self._sawtooth() if testing else []
        pages = self._recording.add(blocks + test_blocks, settings.flush_s)
        packets = self._stream.packets(settings, test_blocks if testing else blocks, pages, testing)
        for port in self._ports if packets and not self._stopped else ():
            port.stream(packets)

    def _sawtooth(self) -> list[Block]:
        now_ns = (time.monotonic_ns() + self._clock.read().offset_ns) // SECOND_NS * SECOND_NS
        start_ns = now_ns if self._tested_ns is None else max(self._tested_ns, now_ns - _MOST_TEST_NS)
        self._tested_ns = now_ns
        station = self._settings.station
        return sawtooth(station, self._test_rate_hz, start_ns, now_ns) if start_ns < now_ns else []


def run_station(path: Path, settings: StationSettings) -> None:
    """Run a station in this process until it is told to stop by SIGTERM or Ctrl-C."""
    stopping, signalled = threading.Event(), []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _frame: signalled.append(number))
    folder = path.parent / settings.data
    make_folder(folder)
    with ExitStack() as stack:
        stack.callback(WriterLock(folder).release)
        ring = stack.enter_context(closing(Ring(folder / "ring", settings.ring_pages)))
        if ring.slots != settings.ring_pages:
            log.warning("%s keeps its size; for another, remove it once it has been polled", folder / "ring")
        tasks = Station(path, settings, ring).tasks()
        log.info(
            "%s is running; its ring of %d pages is at page %d", settings.station, ring.slots, ring.write_page
        )
        with ThreadPoolExecutor(len(tasks)) as pool:
            running: list[Future[None]] = [pool.submit(task, stopping) for task in tasks]
            while not signalled and not wait(running, _ROUND_S, FIRST_COMPLETED).done:
                pass
            stopping.set()
        for task in running:
            task.result()  # a crash ends the program, so that whatever started it starts it again
