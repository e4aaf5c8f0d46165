"""The local digitiser: its samples, dated and decimated, and its calibration."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from seiscore.calibrate.frames import REPLY, Command, CommandScanner
from seiscore.calibrate.signals import Pulse
from seiscore.dsp.decimate import Decimator
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.sample_clock import BlockClock
from seiscore.sources.receiver import Receiver
from seiscore.station.clocks.clock import Reading
from seiscore.station.settings import StationSettings
from seiscore.times import to_ns
from seiscore.waveform import Block, Damage, Flag

_CONFIRM_S = 5.0
_LONGEST_RING_DOWN_S = 60.0
_INT32 = np.iinfo(np.int32)


class Digitiser:
    """One thread calls `poll`, `configure` and `close`. Any other may `calibrate`, and look."""

    def __init__(self, settings: StationSettings, folder: Path, clock: Callable[[], Reading]) -> None:
        self._settings = settings
        self._folder = folder
        self._clock = clock
        self._receiver = Receiver(settings.source(folder), prompt=settings.dates_samples)
        self._block_clock = BlockClock()
        self._decimator = _decimator(settings)
        self._integers: set[str] = set()
        self._calibrating_until = 0.0
        self._confirming = threading.Lock()

    @property
    def problem(self) -> str | None:
        """What is wrong with it."""
        return "its input has ended" if self._receiver.ended else self._receiver.problem

    @property
    def calibrating(self) -> bool:
        """Whether a pulse that we asked for is driving the sensor, or dying away."""
        return time.monotonic() < self._calibrating_until

    def poll(self, timeout_s: float) -> list[Block]:
        """What has come, waiting about `timeout_s` at most."""
        if self._receiver.ended:
            time.sleep(timeout_s)
            return self._finish_decimating()
        return self._processed(self._receiver.poll(timeout_s))

    def configure(self, settings: StationSettings, reopen: bool) -> list[Block]:
        """Change over, and return what the old settings still held. The line stays open if it can."""
        old, blocks, source = self._settings, [], settings.source(self._folder)
        if reopen or (source.url, settings.dates_samples) != (self._receiver.source.url, old.dates_samples):
            blocks = self.close()
            self._receiver = Receiver(source, self._receiver.positions, prompt=settings.dates_samples)
            self._calibrating_until = 0.0
        self._receiver.source = source
        if (settings.decimate, settings.filter) != (old.decimate, old.filter):
            blocks += self._finish_decimating()
            self._decimator = _decimator(settings)
        self._settings = settings
        return blocks

    def close(self) -> list[Block]:
        """Give the line up, and return what is left."""
        return self._processed(self._receiver.close()) + self._finish_decimating()

    def calibrate(self, pulse: Pulse) -> None:
        """Have the coil driven, or raise `SeiscoreError`."""
        own = self._settings.digitiser
        try:
            if own.calibration_command is not None:
                self._receiver.write(own.calibration_command.encode())
            elif own.format == "edas":
                self._send_edas(Command(self._settings.unit, pulse))
            else:
                raise SeiscoreError(
                    'the station does not know how to calibrate; set format = "edas" or '
                    "calibration_command under its [digitiser]"
                )
        except OSError as error:
            raise SeiscoreError(f"cannot reach the digitiser: {error}") from None
        # The sensor answers the pulse's end as it does its start.
        ring_down_s = min(pulse.duration_s, _LONGEST_RING_DOWN_S)
        self._calibrating_until = time.monotonic() + pulse.duration_s + ring_down_s

    def _send_edas(self, command: Command) -> None:
        receiver, scanner, confirmed = self._receiver, CommandScanner(REPLY), threading.Event()
        with self._confirming:
            receiver.taps = (lambda data: confirmed.set() if command in scanner.feed(data) else None,)
            try:
                receiver.write(command.to_frame())
                if not confirmed.wait(_CONFIRM_S):
                    raise SeiscoreError(
                        f"the digitiser has not confirmed the pulse; check that its unit is {command.sensor}"
                    )
            finally:
                receiver.taps = ()

    def _processed(self, items: Sequence[Block | Damage]) -> list[Block]:
        arrival_ns = time.monotonic_ns()
        blocks = [item for item in items if isinstance(item, Block) and len(item.samples)]
        if blocks and self._settings.dates_samples:
            taken_ns = arrival_ns - to_ns(self._settings.clock.latency_s)
            reading = self._clock()
            blocks = list(map(reading.flagged, self._block_clock.dated(blocks, taken_ns, reading.offset_ns)))
        if self.calibrating:
            blocks = [replace(block, flags=block.flags | Flag.CALIBRATION) for block in blocks]
        if self._decimator is None:
            return blocks
        self._integers.update(block.channel for block in blocks if block.samples.dtype.kind == "i")
        return self._rounded(self._decimator.feed(blocks))

    def _finish_decimating(self) -> list[Block]:
        return self._rounded(self._decimator.finish()) if self._decimator else []

    def _rounded(self, blocks: list[Block]) -> list[Block]:
        """Counts stay counts, which take an eighth of the room."""
        return [
            replace(block, samples=np.rint(block.samples).clip(_INT32.min, _INT32.max).astype(np.int32))
            if block.channel in self._integers
            else block
            for block in blocks
        ]


def _decimator(settings: StationSettings) -> Decimator | None:
    return Decimator(settings.decimate, settings.filter) if settings.decimate > 1 else None
