"""How often the archive writes, and how long it keeps what."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.selection import matcher


@dataclass(frozen=True, slots=True)
class ArchiveSettings:
    """How the archive writes."""

    sync_interval_s: float = 10.0
    """The most data that a power cut may cost. Shorter wears a memory card faster."""
    flush_interval_s: float = 120.0
    """How often the day files are brought up to date. seiscore itself sees newer data in the journal."""

    def __post_init__(self) -> None:
        for name in ("sync_interval_s", "flush_interval_s"):
            if not 0.01 <= getattr(self, name) <= 3600:
                raise SeiscoreError(f"{name} must be from 0.01 to 3600")


@dataclass(frozen=True, slots=True)
class RetentionRule:
    """How long the continuous data of some channels stays in the archive."""

    days: float = math.inf
    """A day file goes when all of it is older than this. Without it, the files are kept for good."""
    channels: str = "*"
    """NET.STA.LOC.CHA with `*` and `?`; several are separated by commas."""
    offload_to: Path | None = None
    """Move the files to this folder, which must exist, instead of deleting them."""

    def __post_init__(self) -> None:
        if not self.days >= 1:
            raise SeiscoreError("days must be at least 1")
        if self.offload_to and self.days == math.inf:
            raise SeiscoreError("offload_to needs days, the age at which files are moved")
        matcher(self.channels)


@dataclass(frozen=True, slots=True)
class HousekeepingSettings:
    """Looking after the disk. Nothing is deleted unless a setting here says so."""

    repack_after_days: float = 3.0
    """A day is closed this long after its end: its records are sorted and repacked to 4096 bytes."""
    keep: tuple[RetentionRule, ...] = ()
    """For each channel the first rule that fits applies. A channel that fits none is kept for good."""
    keep_event_waveforms_days: float | None = None
    """Delete an event's own waveforms this long after it; unset keeps them. The catalogue always stays."""

    def __post_init__(self) -> None:
        if not self.repack_after_days >= 0:
            raise SeiscoreError("repack_after_days must not be negative")
        if self.keep_event_waveforms_days is not None and not self.keep_event_waveforms_days >= 1:
            raise SeiscoreError("keep_event_waveforms_days must be at least 1")

    def resolved(self, resolve: Callable[[Path], Path]) -> "HousekeepingSettings":
        """The same with its paths, which are relative to a settings file, put through `resolve`."""
        rules = (replace(rule, offload_to=rule.offload_to and resolve(rule.offload_to)) for rule in self.keep)
        return replace(self, keep=tuple(rules))
