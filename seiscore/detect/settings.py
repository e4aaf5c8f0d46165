"""How onsets are detected."""

from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import Literal

from seiscore.errors import SeiscoreError

_LARGEST = 1000.0


def _check_ranges(settings: "ClassicSettings | EndSettings | DetectSettings") -> None:
    for name in (item.name for item in fields(settings)):
        value = getattr(settings, name)
        if isinstance(value, int | float) and not 0 < value <= _LARGEST:
            raise SeiscoreError(f"{name} is {value}; it must be above 0 and at most {_LARGEST:g}")


@dataclass(frozen=True, slots=True)
class ClassicSettings:
    """The trigger on the unfiltered signal, for `method = "classic"`."""

    short_window_s: float = 0.3
    """Length of the short averages."""
    long_window_s: float = 10.0
    """Length of the long averages."""
    amplitude_factor: float = 3.0
    """Trigger when the short average of the amplitude is this many times the long one."""
    difference_factor: float = 3.0
    """Trigger when the short average of the sample-to-sample difference is this many times the long one."""
    confirm_s: float = 0.5
    """A long average must rise above its value at the trigger within this time."""
    onset_factor: float = 2.5
    """The onset is the last zero crossing that follows samples all within this many long averages."""
    onset_samples: int = 5
    """How many such samples."""
    onset_search_s: float = 1.5
    """How far before the trigger the onset is sought."""

    def __post_init__(self) -> None:
        _check_ranges(self)
        if self.short_window_s >= self.long_window_s:
            raise SeiscoreError("short_window_s must be shorter than long_window_s")


@dataclass(frozen=True, slots=True)
class EndSettings:
    """When a signal has ended, which gives its duration."""

    factor: float = 2.0
    """A sample is loud while the short average is this many times the quiet level before the onset."""
    window_s: float = 2.0
    """The signal ends with the first window of this length that has too few loud samples."""
    loud_share: float = 0.2
    """The share of a window's samples that must be loud for the signal to go on."""

    def __post_init__(self) -> None:
        _check_ranges(self)
        if self.loud_share > 1:
            raise SeiscoreError(f"loud_share is {self.loud_share}; it must be at most 1")


@dataclass(frozen=True, slots=True)
class DetectSettings:
    """How onsets are detected."""

    method: Literal["filtered", "classic"] = "filtered"
    """`filtered` triggers in five bands and scores each onset; `classic` triggers on the raw signal."""
    trigger_sigma: float = 5.0
    """How far the bands must rise, in standard deviations of steady noise. Lower finds more, more slowly."""
    long_window_s: float = 5.0
    """Length of the average that each band is compared with."""
    min_quality: float = 0.15
    """Onsets less likely to be real than this are dropped."""
    band_edges_hz: tuple[float, ...] | None = None
    """Six rising frequencies that bound the five bands. By default they follow from each sample rate."""
    time_scale: float | None = None
    """Multiplies every window and divides every default band. By default it follows each signal."""
    min_frequency_hz: float | None = None
    """Drop onsets whose opening stretch oscillates more slowly than this."""
    max_frequency_hz: float | None = None
    """Drop onsets whose opening stretch oscillates faster than this, such as traffic near a station."""
    min_rate_hz: float = 10.0
    """Slower channels are not searched for onsets."""
    ignore: tuple[str, ...] = ()
    """Channels not to pick on, as NET.STA.LOC.CHA with * and ?, such as "XX.NOISY.*"."""
    end: EndSettings = field(default_factory=EndSettings)
    """When a signal has ended."""
    classic: ClassicSettings = field(default_factory=ClassicSettings)
    """The classic method's trigger."""

    def __post_init__(self) -> None:
        _check_ranges(self)
        if self.min_quality >= 1:
            raise SeiscoreError(f"min_quality is {self.min_quality}; it must be below 1")
        if self.time_scale is not None and not 0.01 <= self.time_scale <= 20:
            raise SeiscoreError(f"time_scale is {self.time_scale}; it must be from 0.01 to 20")
        if self.min_frequency_hz and self.max_frequency_hz and self.min_frequency_hz >= self.max_frequency_hz:
            raise SeiscoreError("min_frequency_hz must be below max_frequency_hz")
        edges = self.band_edges_hz
        if edges is not None and (len(edges) != 6 or not all(0 < a < b for a, b in pairwise(edges))):
            raise SeiscoreError(
                "band_edges_hz must be six rising frequencies, like [0.8, 2.5, 6, 12, 24, 60]"
            )
