"""The calibrations that a hub expects or sees under way, in the data's own time."""

from dataclasses import asdict, dataclass, field, replace

from seiscore.calibrate.frames import COMMAND, Command, CommandScanner
from seiscore.calibrate.signals import Signal
from seiscore.event import Record
from seiscore.times import HOUR_NS, SECOND_NS, to_ns

# A signal may start this much later than was ordered, and a digitiser's clock be this much ahead.
LATE_NS = 20 * SECOND_NS
EARLY_NS = 2 * SECOND_NS


@dataclass(slots=True, eq=False)
class Run:
    """One calibration of one sensor."""

    sensor: str
    """The channel code without its last letter."""
    start_ns: int
    signal: Signal | None
    """None if only the flags in the data tell of it."""
    settling_ns: int
    every_hours: int = 0
    """If the digitiser's timer repeats it."""
    to_send: bool = False
    confirmed: bool = False
    """The digitiser has acknowledged it, or is known to run it unasked."""
    flagged_ns: tuple[int, int] | None = None
    muted_ns: int = field(default=0, repr=False)
    """Up to when detection has been told of it."""

    @property
    def signal_ns(self) -> tuple[int, int]:
        """When the coil is driven: as flagged, or else as ordered."""
        return self.flagged_ns or (self.start_ns, self.start_ns + self._duration_ns)

    @property
    def _duration_ns(self) -> int:
        return to_ns(self.signal.duration_s) if self.signal else 0

    @property
    def end_ns(self) -> int:
        """When the sensor has surely settled."""
        if self.flagged_ns:
            return max(self.flagged_ns[1], self.flagged_ns[0] + self._duration_ns) + self.settling_ns
        return self.signal_ns[1] + LATE_NS + self.settling_ns

    def takes(self, time_ns: int) -> bool:
        """Whether a flagged frame of this time belongs to it."""
        return self.start_ns - EARLY_NS <= time_ns < self.end_ns

    def overlaps(self, other: "Run") -> bool:
        """Whether both need the same sensor at the same time."""
        return self.sensor == other.sensor and self.start_ns < other.end_ns and other.start_ns < self.end_ns

    def repeated(self, after_ns: int) -> "Run":
        """The next time after a moment that the digitiser's timer runs it."""
        every_ns = self.every_hours * HOUR_NS
        start_ns = self.start_ns + every_ns * max(1, (after_ns - self.start_ns) // every_ns + 1)
        return replace(self, start_ns=start_ns, flagged_ns=None, muted_ns=0)

    def to_state(self) -> Record:
        """For the hub's memory across restarts. The signal is kept as its command frame."""
        frame = Command(0, self.signal).to_frame().hex() if self.signal else ""
        return asdict(replace(self, signal=None, muted_ns=0)) | {"signal": frame}

    @classmethod
    def from_state(cls, state: Record) -> "Run":
        """What `to_state` gave."""
        commands = CommandScanner(COMMAND).feed(bytes.fromhex(state["signal"]))
        flagged_ns = state["flagged_ns"] and tuple(state["flagged_ns"])
        values: Record = {"signal": commands[0].signal if commands else None, "flagged_ns": flagged_ns}
        return cls(**state | values)
