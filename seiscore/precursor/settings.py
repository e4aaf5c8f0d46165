"""What slow channels are called, what they measure in, and what counts as an excursion."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from seiscore.dsp.series import Series
from seiscore.errors import SeiscoreError
from seiscore.precursor.calendar import Calendar, find_zone
from seiscore.settings import from_table, read_toml


@dataclass(frozen=True, slots=True)
class SlowChannel:
    """One slow channel, or several that a pattern names."""

    code: str
    """NET.STA.LOC.CHA or a CSV column's title; * and ? match any letters."""
    name: str | None = None
    """What tables, plots and alerts call it."""
    unit: str | None = None
    """Of the value after scale and offset, in which the limits are given too."""
    scale: float = 1.0
    """The value is the recorded number times this, plus the offset. The archive keeps the recorded number."""
    offset: float = 0.0
    """Added after the scale."""
    missing: float | None = None
    """A recorded number that stands for no reading, such as -9999."""
    above: float | None = None
    """A value over this is an excursion."""
    below: float | None = None
    """A value under this is an excursion."""
    deviations: float | None = None
    """A value more than this many robust standard deviations from the trailing median is an excursion."""
    baseline_h: float | None = None
    """Length of the trailing baseline. By default a day, or 100 readings if that is longer."""
    min_duration_s: float = 0.0
    """A shorter excursion is left out."""

    def __post_init__(self) -> None:
        for name in ("scale", "offset", "above", "below", "deviations", "baseline_h", "min_duration_s"):
            if not math.isfinite(getattr(self, name) or 0):
                raise SeiscoreError(f"{name} must be a finite number")
        if self.scale == 0:
            raise SeiscoreError("scale must not be 0")
        if self.deviations is not None and self.deviations <= 0:
            raise SeiscoreError("deviations must be more than 0; 5 is usual")
        if self.baseline_h is not None and not 0.01 <= self.baseline_h <= 100_000:
            raise SeiscoreError("the baseline must be from 0.01 to 100000 hours long")
        if self.above is not None and self.below is not None and self.below > self.above:
            raise SeiscoreError(
                f"every value is above {self.above:g} or below {self.below:g}; swap the two limits"
            )

    def scaled(self, series: Series) -> Series:
        """Recorded numbers as values in the channel's unit."""
        if self.missing is not None:
            series = series.where(series.values != self.missing)
        if (self.scale, self.offset) == (1, 0):
            return series
        # Rounded, so that 3 times 0.1 is not above a limit of 0.3.
        decimals = 9 - math.floor(math.log10(abs(self.scale)))
        return replace(series, values=(series.values * self.scale + self.offset).round(decimals))

    @property
    def watched(self) -> bool:
        """Whether it has any limit."""
        return any(limit is not None for limit in (self.above, self.below, self.deviations))


@dataclass(frozen=True, slots=True)
class PrecursorSettings:
    """The `[precursor]` section."""

    timezone: str = "UTC"
    """Whose midnight starts a day: a name like Asia/Shanghai, or an offset like +08:00."""
    channel: tuple[SlowChannel, ...] = ()
    """A channel takes the entry with its very code, or else the first pattern that matches."""

    def __post_init__(self) -> None:
        find_zone(self.timezone)

    @property
    def calendar(self) -> Calendar:
        """Days and hours in the time zone."""
        return Calendar(find_zone(self.timezone))

    def describe(self, code: str) -> SlowChannel:
        """The entry for a channel; a bare one if it has none."""
        exact = [entry for entry in self.channel if entry.code == code]
        found = exact or [entry for entry in self.channel if matches(code, entry.code)]
        return found[0] if found else SlowChannel(code)

    def with_limits(self, limits: Mapping[str, float]) -> Callable[[str], SlowChannel]:
        """`describe`, with some fields changed. Any limit among them replaces all of the configured ones."""
        cleared = dict.fromkeys(("above", "below", "deviations"))
        changes: dict[str, Any] = {**cleared, **limits} if cleared.keys() & limits.keys() else dict(limits)
        SlowChannel("", **changes)  # refuses wrong values now
        return lambda code: replace(self.describe(code), **changes)


def read_precursor_settings(path: Path) -> PrecursorSettings:
    """That section of a TOML file."""
    table = read_toml(path).get("precursor")
    if not isinstance(table, dict):
        raise SeiscoreError(
            f"{path}: no [precursor] section; describe each channel under [[precursor.channel]]"
        )
    return from_table(PrecursorSettings, table, f"{path} [precursor]")


def matches(code: str, pattern: str) -> bool:
    """Whether a pattern with * and ? names a code, in any letter case. Brackets are only brackets."""
    return fnmatchcase(code.casefold(), pattern.casefold().replace("[", "[[]"))


def is_slow(rate_hz: float) -> bool:
    """Whether a channel is read at most once a second, give or take its clock."""
    return rate_hz < 1.01
