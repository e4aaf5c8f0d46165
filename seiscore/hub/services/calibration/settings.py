"""The [calibration] section of hub.toml."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Literal

from seiscore.calibrate.fit import Coil
from seiscore.calibrate.plan import SignalSettings
from seiscore.calibrate.verdict import Tolerances
from seiscore.errors import SeiscoreError
from seiscore.selection import Selection
from seiscore.times import from_datetime, to_datetime


def names_sensor(patterns: tuple[str, ...], code: str) -> bool:
    """Whether one of the patterns, each STA or the first parts of NET.STA.LOC.CHA, takes in a channel."""
    whole = tuple(pattern if "." in pattern else f"*.{pattern}" for pattern in patterns)
    return bool(whole) and Selection(patterns=whole).takes(code)


@dataclass(frozen=True, slots=True, kw_only=True)
class Scheduled(SignalSettings):
    """A calibration that recurs."""

    at: str = "03:00"
    """The time of day in UTC, as HH:MM or HH:MM:SS."""
    on: str | None = None
    """A day of the year as MM-DD. Without one it runs every day."""
    stations: tuple[str, ...] = ("*",)
    """NET.STA, or NET.STA.LOC for one sensor; * and ? match."""
    started_by: Literal["hub", "digitiser"] = "hub"
    """With "digitiser" the hub sends nothing, and only expects the signal at that time."""

    def __post_init__(self) -> None:
        SignalSettings.__post_init__(self)
        if not re.fullmatch(r"([01]?\d|2[0-3])(:[0-5]\d){1,2}", self.at, re.ASCII):
            raise SeiscoreError(f'at is {self.at!r}; write the time of day like "03:00"')
        try:
            date.fromisoformat(f"2001-{'01-01' if self.on is None else self.on}")
        except ValueError:
            raise SeiscoreError(f'on is {self.on!r}; write a day that every year has, like "01-15"') from None
        self.build(1.0, 100.0)

    def next_ns(self, after_ns: int) -> int:
        """The first time that it is due after a moment."""
        after = to_datetime(after_ns)
        hour, minute, second = [*map(int, self.at.split(":")), 0][:3]
        if self.on is None:
            days = [after.date(), after.date() + timedelta(days=1)]
        else:
            days = [date.fromisoformat(f"{year}-{self.on}") for year in (after.year, after.year + 1)]
        times = (datetime(day.year, day.month, day.day, hour, minute, second, tzinfo=UTC) for day in days)
        return next(time_ns for moment in times if (time_ns := from_datetime(moment)) > after_ns)


@dataclass(frozen=True, slots=True, kw_only=True)
class SensorSettings:
    """What is known of some sensors."""

    stations: tuple[str, ...] = ("*",)
    """NET.STA, NET.STA.LOC or a whole channel code; * and ? match. The last entry that matches counts."""
    free_period_s: float | None = None
    """Unless set, that of the station file's response, or else of the first sound calibration."""
    damping: float | None = None
    """Unless set, that of the station file's response, or else of the first sound calibration."""
    coil: Coil = "current"
    """Whether the digitiser drives the coil by current or by voltage."""
    coil_reversed: bool = False
    """The coil is wired so that a sound sensor answers with a negative gain."""
    since_ns: int | None = None
    """When the sensor was replaced or adjusted: earlier calibrations are not compared with."""

    def __post_init__(self) -> None:
        if not all(value is None or 0.001 <= value <= 10_000 for value in (self.free_period_s, self.damping)):
            raise SeiscoreError("free_period_s and damping must be from 0.001 to 10000")


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings(Tolerances):
    """Calibration. Without a schedule, the hub still analyses what it is asked to send or sees flagged."""

    schedule: tuple[Scheduled, ...] = ()
    """The calibrations that recur."""
    sensor: tuple[SensorSettings, ...] = ()
    """What is known of the sensors."""

    def of_channel(self, channel: str) -> SensorSettings:
        """The last entry that names a channel."""
        return next(
            (one for one in self.sensor[::-1] if names_sensor(one.stations, channel)), SensorSettings()
        )
