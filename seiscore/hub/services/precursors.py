"""Alerts when a slow channel goes beyond its limits, and again when it is back."""

from collections.abc import Iterable, Iterator
from itertools import chain

from seiscore.dsp.series import Series
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.services.contract import Context
from seiscore.hub.state import load_state, save_state
from seiscore.precursor.excursions import Excursion, Watcher, baseline_length_ns
from seiscore.precursor.records import excursion_record
from seiscore.precursor.settings import PrecursorSettings, is_slow
from seiscore.report.period import describe_duration
from seiscore.report.wording import clock
from seiscore.store.archive.archive import Archive
from seiscore.times import DAY_NS
from seiscore.waveform import Block, Flag

Settings = PrecursorSettings


def run(hub: Context, settings: PrecursorSettings) -> None:
    """Watch every slow channel that has a limit."""
    if not any(entry.watched for entry in settings.channel):
        hub.stopping.wait()
        return
    blocks = hub.blocks()
    watch = ExcursionWatch(settings, hub.folder.archive, load_state(hub.state_path))
    while not hub.stopping.is_set():
        if alerts := list(watch.feed(blocks.take(timeout_s=60))):
            for alert in alerts:
                hub.alert(alert)
            save_state(hub.state_path, watch.announced)
        hub.report(watch.status())


class ExcursionWatch:
    """Turns blocks into alerts. After a restart, each channel's baseline comes back from the archive."""

    def __init__(self, settings: PrecursorSettings, archive: Archive, announced: dict[str, str]) -> None:
        self.announced = announced
        """The side of each channel's excursion whose start has been announced, but not yet its end."""
        self._settings, self._archive, self._calendar = settings, archive, settings.calendar
        self._watchers: dict[str, Watcher | None] = {}

    def feed(self, blocks: Iterable[Block]) -> Iterator[Alert]:
        """The alerts that these blocks call for."""
        for block in blocks:
            if not is_slow(block.rate_hz) or block.flags & Flag.CALIBRATION:
                continue
            if block.channel not in self._watchers:
                self._watchers[block.channel] = self._resume(block)
            if watcher := self._watchers[block.channel]:
                series = self._settings.describe(block.channel).scaled(Series.from_block(block))
                for excursion in chain(watcher.feed(series), filter(None, [watcher.ongoing])):
                    yield from self._announce(excursion)

    def status(self) -> list[str]:
        """A line for each excursion that is going on."""
        watchers = list(filter(None, self._watchers.values()))
        return [self._headline(watcher.ongoing) for watcher in watchers if watcher.ongoing] or [
            f"slow channels watched: {len(watchers)}; none is beyond its limits"
        ]

    def _resume(self, block: Block) -> Watcher | None:
        entry = self._settings.describe(block.channel)
        if not entry.watched:
            return None
        watcher = Watcher(entry)
        back_ns = 2 * baseline_length_ns(entry, Series.from_block(block).interval_ns) + DAY_NS
        for earlier in self._archive.read([block.channel], block.start_ns - back_ns, block.start_ns):
            watcher.feed(entry.scaled(Series.from_block(earlier)))
        if not watcher.ongoing:
            self.announced.pop(block.channel, None)
        return watcher

    def _announce(self, excursion: Excursion) -> Iterator[Alert]:
        entry, code = self._settings.describe(excursion.channel), excursion.channel
        details = excursion_record(excursion, entry)
        peak = f"{excursion.peak:.6g} {entry.unit or ''}".strip()
        text = (
            f"Channel: {code}\nStart: {self._clock(excursion.start_ns)}\n"
            f"Duration: {describe_duration(excursion.duration_s)}\n"
            f"Peak: {peak} at {self._clock(excursion.peak_ns)}"
        )
        # The keys let a value that hovers at its limit raise one pair of alerts an hour.
        if self.announced.get(code) != excursion.side:
            self.announced[code] = excursion.side
            subject = self._headline(excursion)
            yield Alert("precursor", subject, f"{subject}\n\n{text}", f"{code} {excursion.side}", details)
        if excursion.ended != "ongoing":
            del self.announced[code]
        if excursion.ended == "returned":
            subject = f"{entry.name or code} is no longer {excursion.side} its limit; it peaked at {peak}"
            yield Alert("precursor", subject, f"{subject}\n\n{text}", f"{code} back", details)

    def _headline(self, excursion: Excursion) -> str:
        entry = self._settings.describe(excursion.channel)
        limit = f"{excursion.limit:.6g} {entry.unit or ''}".strip()
        name = entry.name or excursion.channel
        return f"{name} went {excursion.side} {limit} at {self._clock(excursion.start_ns)}"

    def _clock(self, time_ns: int) -> str:
        return f"{clock(time_ns, self._calendar)[:16]} {self._calendar.zone}"
