"""Settings of association."""

from dataclasses import dataclass

from seiscore.settings import require_range


@dataclass(frozen=True, slots=True)
class AssociateSettings:
    """How much evidence makes an earthquake."""

    min_stations: int = 3
    """The fewest stations that must have picked it."""
    min_picks: int = 4
    """The fewest P and S picks together."""
    min_evidence: float = 4.0
    """The natural logarithm of the odds against chance that it needs. Raise it for fewer false events."""
    window_s: float | None = None
    """How long after the first pick the others are waited for. By default an S wave's time across the
    aperture plus its lag behind P from the edge of the reach, from 10 to 150 s."""
    second_pass: bool = True
    """Whether to go back to the waveforms for weak P and S at the times that a trial location predicts."""
    min_duration_s: float = 0.0
    """Pass over picks whose signal is known to have ended sooner than this."""
    opening_period_s: tuple[float, float] | None = None
    """Pass over picks whose opening period is known to lie outside this range."""

    def __post_init__(self) -> None:
        for name, least, most in (
            ("min_stations", 2, 1000),
            ("min_picks", 3, 2000),
            ("min_evidence", -20, 1000),
            ("window_s", 0.1, 600),
            ("min_duration_s", 0, 3600),
        ):
            require_range(self, name, least, most)
