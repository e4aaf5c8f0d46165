"""One line at work: it calls its stations in turn, and fetches their pages."""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

from seiscore.errors import SeiscoreError
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.services.contract import Context
from seiscore.hub.services.polling.progress import Progress
from seiscore.hub.services.polling.queue import Job, ManualCommand, Polled, PollQueue, Priority, Request
from seiscore.sources.lines.base import Line
from seiscore.station.calls import call, line_url
from seiscore.station.protocol.client import Client
from seiscore.station.protocol.keys import read_key
from seiscore.station.protocol.messages import Address, Status
from seiscore.station.protocol.pages import blocks_of
from seiscore.times import SECOND_NS

log = logging.getLogger(__name__)

_IDLE_S = 0.5
_BATCH_S = 1.0
_NOTE_S = 10.0
_OVERDUE_NS = 180 * SECOND_NS  # samples that a station lacks this long after their time will not come
_NEVER_S = 1e9


class PollingLine:
    """`run` it in a thread of its own."""

    def __init__(
        self, hub: Context, queue: PollQueue, codes: Sequence[str], stopping: threading.Event
    ) -> None:
        self._hub = hub
        self._queue = queue
        self._codes = codes
        self._stopping = stopping

    def run(self) -> None:
        """Work until told to stop."""
        while not self._stopping.is_set():
            if job := self._queue.next_job(self._codes, timeout_s=_IDLE_S):
                self._call(self._queue.stations[job.station], job)

    def _call(self, station: Polled, first: Job) -> None:
        job: Job | None = first
        code, pages, station.calling = first.station, station.pages, True
        try:
            with self._open(station) as line:
                client, repeats = Client(line, self._stopping, station.settings.timeout_s), station.repeats
                while job and job.station == code and not self._stopping.is_set():
                    try:
                        self._do(job, station, client)
                    finally:
                        station.repeats = repeats + client.repeats
                    if station.problem:
                        log.info("%s answers again", code)
                    station.problem, station.call_at = None, 0.0
                    station.backoff.reset()
                    job = self._queue.next_job(self._codes, calling=code)
        except (OSError, SeiscoreError) as error:
            if isinstance(job, ManualCommand) and job.station == code and _claim(job):
                job.outcome.set_exception(SeiscoreError(f"{code}: {error}"))
            if not self._stopping.is_set():
                self._failed(station, str(error), made_progress=station.pages > pages)
        finally:
            station.calling = False
            if isinstance(job, ManualCommand) and job.outcome.running():
                job.outcome.set_exception(SeiscoreError(f"{code}: polling has crashed; see seiscore.log"))

    def _open(self, station: Polled) -> AbstractContextManager[Line]:
        own = station.settings
        if own.url is None:
            return self._hub.line(own.line)
        return call(line_url(own.url), self._stopping, own.dial, own.modem)

    def _failed(self, station: Polled, problem: str, made_progress: bool) -> None:
        if problem != station.problem:
            log.warning("%s: %s", station.settings.station, problem)
        if made_progress:
            station.backoff.reset()
        station.problem, station.call_at = problem, time.monotonic() + station.backoff.next_s()

    def _do(self, job: Job, station: Polled, client: Client) -> None:
        began_ns, status = time.time_ns(), client.status()
        if status.station.upper() != job.station.upper():
            raise SeiscoreError(
                f"{status.station} has answered instead; check the url, the number and the codes"
            )
        station.contact_ns, station.write_page = began_ns, status.write_page
        if status.problem:
            self._hub.alert(Alert("fault", f"{job.station}: {status.problem}", key=f"station {job.station}"))
        if isinstance(job, Request):
            self._serve(job, station, client, status, began_ns)
        elif _claim(job):
            key_file = station.settings.key_file if job.instruction.needs_key else None
            try:
                key = None if key_file is None else read_key(self._hub.config.resolve(key_file))
                job.outcome.set_result(job.instruction.send(client, key))
            except SeiscoreError as error:
                job.outcome.set_exception(SeiscoreError(f"{job.station}: {error}"))

    def _serve(
        self, request: Request, station: Polled, client: Client, status: Status, began_ns: int
    ) -> None:
        if not self._fetch(request, station, client, status):
            return
        # A station whose clock runs ahead must not make later windows look fetched.
        until_ns = None if status.recorded_until_ns is None else min(status.recorded_until_ns, began_ns)
        if request.everything:
            station.progress = replace(station.progress, until_ns=until_ns, polled_ns=began_ns)
        elif request.priority == Priority.EVENT:
            self._hub.reprocess(request.start_ns, request.end_ns)
        covered_ns = max(until_ns or 0, began_ns - _OVERDUE_NS)
        self._queue.settle(request, complete=request.everything or covered_ns >= request.end_ns)
        self._queue.save()

    def _fetch(self, request: Request, station: Polled, client: Client, status: Status) -> bool:
        """Read what the ring held when the job began. False if something more urgent has come up."""
        progress = station.progress.fitted_to(status)
        if station.progress.ring and progress is not station.progress:
            log.warning("%s has another ring of pages; fetching it from its start", request.station)
        pages: list[bytes] = []
        wanted: Address | None = None
        page, lost = progress.first_missing(0), 0
        batched = noted = time.monotonic()
        try:
            while page < status.write_page:
                if wanted is None or page != client.address.page:
                    client.seek(wanted := Address(page, request.start_ns, request.end_ns))
                found = client.next_page()
                reached = found.number if found else client.address.page
                if request.everything:
                    lost += progress.count_missing(reached)
                    progress = progress.with_pages(page, reached)
                if found:
                    pages.append(found.data)
                    progress = progress.with_pages(reached, reached + 1)
                page = progress.first_missing(client.address.page) if found else status.write_page
                if (now := time.monotonic()) - batched > _BATCH_S:
                    self._submit(station, pages)
                    if now - noted > _NOTE_S:
                        self._note(station, progress)
                        noted = now
                    batched, urgent = now, self._queue.next_job(self._codes)
                    if urgent and urgent.priority < request.priority:
                        return False
            return True
        finally:
            self._submit(station, pages)
            self._note(station, progress)
            self._report_lost(station, lost)

    def _submit(self, station: Polled, pages: list[bytes]) -> None:
        if pages:
            own = station.settings
            self._hub.submit(
                blocks_of(b"".join(pages)), own.source or own.station, own.interval_s or _NEVER_S
            )
            station.pages += len(pages)
            pages.clear()

    def _note(self, station: Polled, progress: Progress) -> None:
        if progress == station.progress:
            return
        if not self._hub.sync():
            raise SeiscoreError("the archive cannot be written; the pages will be fetched again")
        station.progress = progress
        self._queue.save()

    def _report_lost(self, station: Polled, lost: int) -> None:
        if lost:
            station.lost_pages += lost
            code = station.settings.station
            subject = f"{code}: {lost} pages were overwritten or damaged before they were fetched"
            self._hub.alert(
                Alert("fault", subject, f"{subject}.\nPoll more often, or enlarge its ring.", f"lost {code}")
            )


def _claim(command: ManualCommand) -> bool:
    """False if it is over, or whoever asked has stopped waiting."""
    outcome = command.outcome
    return outcome.running() or (not outcome.done() and outcome.set_running_or_notify_cancel())
