"""The service that raises an alert for a silent station, a filling disk, or a fault that lasts."""

import re
import shutil
from dataclasses import dataclass

from seiscore.errors import SeiscoreError
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.services.contract import Context
from seiscore.hub.status import Status

_DISK_STEP_PERCENT = 2
_REMIND_S = 86400.0
_NAMED = 8


@dataclass(frozen=True, slots=True)
class Settings:
    """When something counts as wrong."""

    silent_after_s: float = 600.0
    """A station that has sent nothing for this long is silent."""
    ignore: tuple[str, ...] = ()
    """Stations, as NET.STA, that may be silent."""
    disk_full_percent: float = 90.0
    """Warn when the data folder's disk is this full."""
    fault_after_s: float = 60.0
    """A problem in `seiscore status` is a fault when it has lasted this long."""

    def __post_init__(self) -> None:
        if self.silent_after_s < 1 or self.fault_after_s < 0:
            raise SeiscoreError("silent_after_s must be at least 1, and fault_after_s not negative")
        if not 0 < self.disk_full_percent <= 100:
            raise SeiscoreError("disk_full_percent must be above 0 and at most 100")


def _named(stations: list[str]) -> str:
    more = f" and {len(stations) - _NAMED} more" if len(stations) > _NAMED else ""
    return ", ".join(stations[:_NAMED]) + more


class Watch:
    """Turns one status after another into alerts: one when a condition begins, and one when it ends."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._silent: set[str] = set()
        self._disk_told: tuple[float, float] | None = None
        self._problems_since: dict[str, float] = {}
        self._problems_told: set[str] = set()

    def stations(self, status: Status) -> list[Alert]:
        """Stations that fall silent together, as behind one broken link, share an alert."""
        limit_s = self._settings.silent_after_s
        silent = {
            one.station
            for one in status.stations
            if one.station not in self._settings.ignore
            and (status.uptime_s if one.silent_s is None else one.silent_s)
            > max(limit_s, 3 * (one.every_s or 0.0))
        }
        heard = {one.station for one in status.stations if one.silent_s is not None}
        fallen, back = sorted(silent - self._silent), sorted((self._silent - silent) & heard)
        self._silent = silent
        news = ((f"Silent for over {limit_s:g} s", fallen), ("Sending again", back))
        return [
            Alert(
                "silence",
                f"{words}: {_named(which)}",
                f"{words}: {', '.join(which)}",
                details={"stations": which},
            )
            for words, which in news
            if which
        ]

    def disk(self, used_bytes: int, free_bytes: int, uptime_s: float) -> list[Alert]:
        """Told again each day, and whenever it has filled further."""
        percent = 100 * used_bytes / max(used_bytes + free_bytes, 1)
        if percent < self._settings.disk_full_percent:
            if percent < self._settings.disk_full_percent - _DISK_STEP_PERCENT:
                self._disk_told = None
            return []
        if told := self._disk_told:
            told_percent, told_s = told
            if percent < told_percent + _DISK_STEP_PERCENT and uptime_s < told_s + _REMIND_S:
                return []
        self._disk_told = percent, uptime_s
        subject = f"The disk is {percent:.0f}% full; {free_bytes / 1e9:.1f} GB are left"
        text = f"{subject}.\nMove old data away with `seiscore archive offload`."
        return [Alert("disk", subject, text, key=f"disk {percent:.0f}")]

    def faults(self, status: Status) -> list[Alert]:
        """Problems that differ only in their numbers are one problem."""
        problems = {re.sub(r"(?<= )\d[\d.,]*(?= )", "#", line): line for line in status.problems}
        self._problems_since = {key: self._problems_since.get(key, status.uptime_s) for key in problems}
        since_s = status.uptime_s - self._settings.fault_after_s
        lasting = {key for key, began_s in self._problems_since.items() if began_s <= since_s}
        new, self._problems_told = sorted(lasting - self._problems_told), lasting
        return [Alert("fault", problems[key], key=key) for key in new]


def run(hub: Context, settings: Settings) -> None:
    """Look at the hub every few seconds."""
    watch = Watch(settings)
    interval_s = min(10.0, settings.silent_after_s / 2, max(settings.fault_after_s / 2, 0.5))
    while not hub.stopping.wait(interval_s):
        status, usage = hub.status(), shutil.disk_usage(hub.folder.path)
        for alert in (
            *watch.stations(status),
            *watch.disk(usage.used, usage.free, status.uptime_s),
            *watch.faults(status),
        ):
            hub.alert(alert)
