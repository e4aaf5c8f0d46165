"""Writes each day's and each month's bulletin once it is over, and again if its events change."""

import importlib.util
import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Literal

from seiscore.errors import SeiscoreError, missing_extra
from seiscore.event import Record
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.services.contract import Context
from seiscore.hub.state import load_state, save_state
from seiscore.precursor.calendar import Calendar, find_zone
from seiscore.report.bulletin import period_report
from seiscore.report.outlines import read_outlines
from seiscore.report.period import Period
from seiscore.report.surroundings import Surroundings
from seiscore.store.catalog.query import EventQuery
from seiscore.store.disk import replacing
from seiscore.store.folder import DataFolder
from seiscore.times import MINUTE_NS

log = logging.getLogger(__name__)

LOOK_BACK_DAYS = 62
"""Bulletins are caught up after an outage, and follow reviews, this far back."""
_CHECK_INTERVAL_S = 300
_MAILED_LINES = 200


@dataclass(frozen=True, slots=True)
class Settings:
    """The `[bulletins]` section."""

    periods: tuple[Literal["day", "month"], ...] = ("day", "month")
    """Which bulletins to write."""
    folder: Path | None = None
    """Where to; by default bulletins/ in the data folder."""
    title: str | None = None
    """A heading, such as the network's name."""
    timezone: str = "UTC"
    """Whose midnight ends a day: a name like Asia/Shanghai, or an offset like +08:00."""
    outlines: tuple[Path, ...] = ()
    """GeoJSON files to draw on the map."""
    wait_min: float = 15.0
    """How long after midnight to wait for the last events."""

    def __post_init__(self) -> None:
        find_zone(self.timezone)
        if not 0 <= self.wait_min <= 10_000:
            raise SeiscoreError("wait_min must be from 0 to 10000")


def run(hub: Context, settings: Settings) -> None:
    """Keep the bulletins up to date."""
    target = hub.config.resolve(settings.folder) if settings.folder else hub.folder.path / "bulletins"
    outlines = [outline for path in settings.outlines for outline in read_outlines(hub.config.resolve(path))]
    calendar = Calendar(find_zone(settings.timezone))
    writer = BulletinWriter(hub.folder, target, settings, load_state(hub.state_path))
    if not writer.pictures:
        log.warning("bulletins will have no plots; %s", missing_extra("matplotlib", "plot"))
    while not hub.stopping.is_set():
        surroundings = Surroundings(settings.title, hub.config.processing.inventory, outlines, calendar)
        for alert in writer.catch_up(time.time_ns(), surroundings):
            save_state(hub.state_path, writer.written)
            if alert:
                hub.alert(alert)
            if hub.stopping.is_set():
                return
        hub.report([f"written to {target}; the newest is {max(writer.written, default='yet to come')}"])
        hub.stopping.wait(_CHECK_INTERVAL_S)


class BulletinWriter:
    """Decides which bulletins are due, and writes them as text and as a page."""

    def __init__(self, folder: DataFolder, target: Path, settings: Settings, written: Record) -> None:
        self.written = written
        """By file name, the state of the period's events when it was written."""
        self.pictures = importlib.util.find_spec("matplotlib") is not None
        self._folder, self._target, self._settings = folder, target, settings

    def catch_up(self, now_ns: int, surroundings: Surroundings) -> Iterator[Alert | None]:
        """Write what is due, yielding after each bulletin. Only the newest day and month are announced."""
        calendar = surroundings.calendar
        due_ns = now_ns - round(self._settings.wait_min * MINUTE_NS)
        today = calendar.local(due_ns).date()
        days = [today - timedelta(days=back) for back in range(LOOK_BACK_DAYS, 0, -1)]
        for stale in [name for name in self.written if name[:7] < f"{days[0]:%Y-%m}"]:
            del self.written[stale]
        for length in self._settings.periods:
            periods = {_name(day, length): Period.containing(day, length, calendar) for day in days}
            over = {name: period for name, period in periods.items() if period.end_ns <= due_ns}
            for name, period in over.items():
                state = self._state(period)
                if state != self.written.get(name) and self._had_begun(name, period):
                    text = self._write(name, period, surroundings)
                    news = name == max(over) and name not in self.written
                    self.written[name] = state
                    yield _alert(text, self._target / name[:4] / f"{name}.html") if news else None

    def _state(self, period: Period) -> list[int]:
        """Changes whenever an event of the period is added, revised or withdrawn."""
        query = EventQuery(period.start_ns, period.end_ns, review="any")
        revisions = [event.revision for event in self._folder.catalog.query(query, with_picks=False)]
        return [len(revisions), sum(revisions)]

    def _had_begun(self, name: str, period: Period) -> bool:
        """A day on which all stations were down gets its bulletin; one before the first data does not."""
        return (
            any(other <= name for other in self.written if len(other) == len(name))
            or self._folder.catalog.count(EventQuery(period.start_ns, period.end_ns, limit=1)) > 0
            or bool(self._folder.archive.spans("*", period.start_ns, period.end_ns))
        )

    def _write(self, name: str, period: Period, surroundings: Surroundings) -> str:
        document = period_report(self._folder, period, surroundings)
        text = document.render("text")
        for ending, content in (("txt", text), ("html", document.render("html", self.pictures))):
            with replacing(self._target / name[:4] / f"{name}.{ending}") as file:
                file.write(content.encode())
        log.info("wrote the bulletin of %s", period.name)
        return text


def _name(day: date, length: str) -> str:
    return f"{day:%Y-%m}" if length == "month" else day.isoformat()


def _alert(text: str, page: Path) -> Alert:
    lines = text.splitlines()
    more = [f"... and {len(lines) - _MAILED_LINES:,} more lines"] if len(lines) > _MAILED_LINES else []
    body = "\n".join([*lines[:_MAILED_LINES], *more, "", f"The whole bulletin is {page}"])
    return Alert("bulletin", lines[0], body, details={"file": str(page)})
