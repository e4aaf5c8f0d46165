"""The `[polling]` service: fetching stations' pages on a schedule, after an event, and on request."""

import logging
import time
from concurrent.futures import ThreadPoolExecutor

from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.hub.alerts.recipients import is_reportable
from seiscore.hub.processing.pipelines import SLOWEST_WAVE_KM_S
from seiscore.hub.services.contract import Context
from seiscore.hub.services.polling.line import PollingLine
from seiscore.hub.services.polling.queue import PollQueue, Priority, Request
from seiscore.hub.services.polling.requests import ControlHandlers
from seiscore.hub.services.polling.settings import Settings
from seiscore.network.geodesy import distance_azimuth
from seiscore.network.stations import Station
from seiscore.store.catalog.event_window import first_motion_ns, window_of
from seiscore.times import MINUTE_NS, to_ns

__all__ = ["Settings", "run"]

log = logging.getLogger(__name__)

_LEAD_NS = MINUTE_NS  # for the detector to learn the noise
_CODA_S = 30.0


def event_window(event: Event, station: Station | None) -> tuple[int, int]:
    """What is wanted of a station, which may be nearer or further than any that has recorded the event."""
    start_ns, end_ns = first_motion_ns(event), window_of(event)[1]
    if station and event.kind != "distant" and event.latitude is not None and event.longitude is not None:
        km, _ = distance_azimuth(event.latitude, event.longitude, station.latitude, station.longitude)
        start_ns = min(start_ns, event.time_ns)
        end_ns = max(end_ns, event.time_ns + to_ns(float(km) / SLOWEST_WAVE_KM_S + _CODA_S))
    return start_ns - _LEAD_NS, end_ns


def _request_event(hub: Context, queue: PollQueue, event: Event) -> None:
    try:
        for code in (code for code, one in queue.stations.items() if one.settings.fetches_events):
            window = event_window(event, hub.config.processing.inventory.find(code, event.time_ns))
            queue.request(Request(code, f"event {event.id}", Priority.EVENT, time.time_ns(), *window))
    except SeiscoreError as error:
        log.warning("event %s is left to the schedule: %s", event.id, error)


def run(hub: Context, settings: Settings) -> None:
    """Give each line a thread, and queue the window of each event."""
    stopping, events = hub.stopping, hub.events()
    queue = PollQueue(settings, hub.state_path)
    handlers = ControlHandlers(queue)
    for handler in (handlers.poll, handlers.polling, handlers.station):
        hub.answer(handler.__name__, handler)
    lines: dict[str, list[str]] = {}
    for station in settings.station:
        lines.setdefault(station.line, []).append(station.station)
    with ThreadPoolExecutor(len(lines), "polling") as pool:
        running = [pool.submit(PollingLine(hub, queue, codes, stopping).run) for codes in lines.values()]
        try:
            while not stopping.is_set() and not any(line.done() for line in running):
                hub.report(handlers.lines())
                wanted = [one for one in events.take(1.0) if is_reportable(one, settings.min_magnitude)]
                for event in wanted:
                    _request_event(hub, queue, event)
                for request in (failed := queue.tidy()):
                    log.warning(
                        "%s: giving up the window of %s: %s", request.station, request.key, request.note
                    )
                if wanted or failed:
                    queue.save()
        finally:
            stopping.set()
            queue.close()
    for line in running:
        line.result()
