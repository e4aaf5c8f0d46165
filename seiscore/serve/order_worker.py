"""Working through the orders: fetching from polled stations, waiting for volumes, cutting and announcing."""

import logging
import shutil
import time
from contextlib import suppress
from typing import Literal

from seiscore.codes import station_of
from seiscore.errors import SeiscoreError
from seiscore.selection import matcher
from seiscore.serve.centre import Centre
from seiscore.serve.order_book import Order, State
from seiscore.serve.order_files import file_name, write_order
from seiscore.spans import half_sample_ns
from seiscore.store.disk import make_folder, replacing
from seiscore.times import DAY_NS, format_time

log = logging.getLogger(__name__)

_ROUND_S = 2.0
_MAIL_AGAIN_S = 600.0
_LEFT_FREE_BYTES = 256 << 20  # recording comes first


class OrderWorker:
    """Runs in a thread of its own. All that it must remember is in the order book."""

    def __init__(self, centre: Centre) -> None:
        self._centre = centre
        self._book = centre.orders
        self._archive = centre.folder.archive
        self._mail_at = 0.0
        self._problem = ""

    def run(self) -> None:
        """Until `centre.stopping` is set, and then `orders.placed`."""
        while not self._centre.stopping.is_set():
            self._book.placed.clear()
            try:
                self._do_round()
                self._problem = ""
            except (OSError, SeiscoreError) as error:
                if str(error) != self._problem:
                    log.warning("orders: %s", error)
                self._problem = str(error)
            if not self._centre.stopping.is_set():
                self._book.placed.wait(_ROUND_S)

    def _do_round(self) -> None:
        for order in self._book.finished_before(time.time_ns() - self._kept_ns()):
            self._book.remove(order)
        for order in self._book.waiting():
            if self._book.placed.is_set():
                return  # the new one may come first
            try:
                self._advance(order)
            except OSError as error:
                log.error("order %d: %s", order.id, error)
                self._move(order, "failed", "the hub's disk did not take it; order it again later")
            except SeiscoreError as error:
                self._move(order, "failed", str(error))
            except Exception:
                log.exception("order %d", order.id)
                self._move(order, "failed", "the hub has failed on it; its log says how")
        self._announce()

    def _kept_ns(self) -> int:
        return min(round(self._centre.settings.order_days * DAY_NS), time.time_ns())

    def _advance(self, order: Order) -> None:
        """An order that has waited as long as a finished one is kept gets what there is."""
        patient = time.time_ns() < order.placed_ns + self._kept_ns()
        notes = []
        if order.state != "offloaded":
            state, note = self._fetch(order)
            if state == "waiting" and patient:
                self._move(order, "fetching", note)
                return
            if state in ("waiting", "failed"):
                notes.append(f"not all could be fetched: {note}")
        if volumes := ", ".join(self._archive.missing_volumes(order.channels, order.start_ns, order.end_ns)):
            if patient:
                self._ask_for_volumes(order, volumes)
                return
            notes.append(f"{volumes} was not mounted")
        self._cut(order, notes)

    def _fetch(self, order: Order) -> tuple[Literal["none", "waiting", "done", "failed"], str]:
        """What the hub's polling says of it, and a note."""
        hub = self._centre.hub
        if hub is None:
            return ("waiting", order.note) if order.state == "fetching" else ("none", "")
        if not hub.polls or not (stations := self._incomplete_stations(order)):
            return "none", ""
        window = {"start_ns": order.start_ns, "end_ns": order.end_ns}
        arguments = {"stations": stations, "priority": order.priority, "key": f"order-{order.id}"}
        try:
            answer = hub.ask("poll", window | arguments)
        except SeiscoreError as error:
            log.debug("order %d: %s", order.id, error)
            return "waiting", "the hub's polling is not running yet"
        return answer["state"], answer.get("note") or "waiting for a station to be called"

    def _incomplete_stations(self, order: Order) -> list[str]:
        patterns = [station_of(pattern if "." in pattern else f"{pattern}.*") for pattern in order.channels]
        known = [station.id for station in self._centre.site.processing.inventory.stations]
        known += map(station_of, self._archive.channels())
        # A pattern that fits no known station goes on as it is: the polling may know more.
        stations = {name for one in patterns for name in list(filter(matcher([one]), known)) or [one]}
        channels = self._archive.channels(order.channels)
        lacking = set(channels) - self._whole_channels(order)
        return sorted(stations - set(map(station_of, channels)) | set(map(station_of, lacking)))

    def _whole_channels(self, order: Order) -> set[str]:
        covered: dict[str, int] = {}
        for span in self._archive.spans(order.channels, order.start_ns, order.end_ns):
            slack_ns = 0 if span.channel in covered else 2 * half_sample_ns(span.rate_hz)
            covered[span.channel] = covered.get(span.channel, slack_ns) + span.end_ns - span.start_ns
        return {channel for channel, time_ns in covered.items() if time_ns >= order.end_ns - order.start_ns}

    def _ask_for_volumes(self, order: Order, volumes: str) -> None:
        note = f"waiting for the administrator to mount {volumes}"
        if note != order.note:
            subject = f"Order {order.id} needs the volume {volumes}"
            if hub := self._centre.hub:
                text = (
                    f"{order.user} has ordered {_described(order)}.\nMount {volumes}; the order then goes on."
                )
                hub.tell_administrator(subject, text, f"order-{order.id}")
            else:
                log.warning("%s; mount it, and the order goes on", subject)
        self._move(order, "offloaded", note)

    def _cut(self, order: Order, notes: list[str]) -> None:
        spans = self._archive.spans(order.channels, order.start_ns, order.end_ns)
        if not spans:
            raise SeiscoreError("; ".join(["there are no samples in this window", *notes]))
        folder = self._book.files
        make_folder(folder)
        most, room = self._centre.settings.max_answer_bytes, shutil.disk_usage(folder).free - _LEFT_FREE_BYTES
        path, units = folder / file_name(order), self._centre.site.processing.inventory.units()
        with suppress(InterruptedError):
            with replacing(path) as file:
                for _ in write_order(order, self._archive, units, file, folder):
                    if self._centre.stopping.is_set():
                        raise InterruptedError  # the next run starts it again
                    if file.tell() > min(most, room):
                        cause = "the hub has room for" if room < most else f"{most / 2**20:g} MiB"
                        raise SeiscoreError(f"the file would be larger than {cause}; order less")
                if not file.tell():
                    raise SeiscoreError("; ".join([f"there are too few samples for {order.format}", *notes]))
            if short := len({span.channel for span in spans} - self._whole_channels(order)):
                notes.append(f"channels with gaps: {short}")
            self._book.update(order, "ready", "; ".join(notes), path)

    def _move(self, order: Order, state: State, note: str) -> None:
        if (state, note) != (order.state, order.note):
            self._book.update(order, state, note)

    def _announce(self) -> None:
        hub = self._centre.hub
        for order in self._book.unannounced() if hub and time.monotonic() >= self._mail_at else ():
            user = self._centre.users.get(order.user)
            if hub and user and user.email:
                outcome = "is ready" if order.file else "has failed"
                lines = [f"Your order of {_described(order)} {outcome}.", order.note]
                if order.file:
                    lines.append(f"Download it in the hub's console, or from /api/1/orders/{order.id}/file")
                try:
                    hub.mail(user.email, f"Order {order.id} {outcome}", "\n".join(filter(None, lines)))
                except (OSError, SeiscoreError) as error:
                    log.warning("cannot mail %s about order %d: %s; check [smtp]", user.name, order.id, error)
                    self._mail_at = time.monotonic() + _MAIL_AGAIN_S
                    continue
            self._book.mark_announced(order)


def _described(order: Order) -> str:
    return (
        f"{', '.join(order.channels)} from {format_time(order.start_ns, 0)} to {format_time(order.end_ns, 0)}"
    )
