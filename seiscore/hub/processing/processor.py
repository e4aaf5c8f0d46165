"""Runs the live pipeline on what is recorded, and hands what it cannot take to the reprocessor."""

import logging
import math
import threading
import time
from collections.abc import Iterable, Sequence

from seiscore.hub.config import Config
from seiscore.hub.inbox import Inbox, block_bytes
from seiscore.hub.processing.pipelines import WARM_UP_NS, Mute, PipelineFactory
from seiscore.hub.processing.publisher import EventPublisher
from seiscore.hub.processing.reprocessor import Reprocessor, windows_of
from seiscore.pipeline import Pipeline
from seiscore.sources.sequence import SEISMIC_HZ, Sequencer
from seiscore.times import DAY_NS, SECOND_NS
from seiscore.waveform import Block, join

log = logging.getLogger(__name__)

QUEUE_BYTES = 12 << 20
_ROUND_S = 0.5
_ROUND_BYTES = 1 << 20  # the detector's buffers grow to the most that it is given at once
_LATE_NS = 30 * SECOND_NS
_IDLE_S = 10.0
_BEHIND_SHOWN_S = 60.0


class Processor:
    """The thread in `run` owns the pipeline; everything else may be called from any thread."""

    def __init__(
        self, pipelines: PipelineFactory, publisher: EventPublisher, reprocessor: Reprocessor, resumed: bool
    ) -> None:
        self._pipelines = pipelines
        self._publisher = publisher
        self._reprocessor = reprocessor
        self._inbox = Inbox[Block](QUEUE_BYTES, block_bytes)
        self._lock = threading.Lock()
        self._pipeline: Pipeline | None = None
        self._config: Config = pipelines.config
        self._mutes: tuple[Mute, ...] = ()
        self._taken: list[Block] = []
        self._redo_warm_up = resumed
        self._fed_at = self._behind_at = -math.inf
        self._readings: tuple[dict[str, float], dict[str, int]] = ({}, {})
        self.until_ns: int | None = None
        """The data time up to which the pipeline has been told to stop waiting."""
        self.first_ns: int | None = None
        """The start of the first block of this run."""
        self.busy_since: float | None = None
        """When the round in progress began, on the monotonic clock."""
        reprocessor.live_until_ns = self.live_until_ns

    def put(self, blocks: Sequence[Block]) -> None:
        """Queue blocks without ever waiting. What does not fit is taken from the archive later."""
        seismic = [block for block in blocks if block.rate_hz >= SEISMIC_HZ]
        if not seismic or not self._pipelines.enabled:
            return
        if self.first_ns is None:
            self.first_ns = min(block.start_ns for block in seismic)
        if lost := self._inbox.put(seismic):
            if not self.behind:
                log.warning("processing has fallen behind; every sample is recorded, and is processed later")
            self._behind_at = time.monotonic()
            self._reprocess_later(lost, WARM_UP_NS)

    @property
    def behind(self) -> bool:
        """Whether the queue has overflowed lately."""
        return time.monotonic() - self._behind_at < _BEHIND_SHOWN_S

    def live_until_ns(self) -> int | None:
        """`until_ns` while data is coming, and None otherwise."""
        return self.until_ns if time.monotonic() - self._fed_at < self._config.wait_s + _IDLE_S else None

    def readings(self) -> tuple[dict[str, float], dict[str, int]]:
        """The channels' noise levels and the stations' last triggers; the last known while it is busy."""
        if self._lock.acquire(timeout=1.0):
            try:
                if self._pipeline:
                    levels = self._pipeline.noise_levels()
                    noise = {name: float(level) for name, level in levels.items() if math.isfinite(level)}
                    self._readings = noise, dict(self._pipeline.last_triggers())
            finally:
                self._lock.release()
        return self._readings

    def run(self, stopping: threading.Event) -> None:
        """Process until told to stop, and then finish the events that are under way."""
        sequencer = Sequencer(self._pipelines.config.wait_s)
        more = False
        try:
            while True:
                last_round = stopping.wait(0 if more else _ROUND_S) and not self._inbox.fill
                with self._lock:
                    self.busy_since = time.monotonic()
                    self._round(sequencer, last_round)
                    self.busy_since = None
                more = sum(map(block_bytes, self._taken)) >= _ROUND_BYTES
                if last_round:
                    return
        except Exception:
            self._pipeline = self.busy_since = None
            if self._taken:
                start_ns = min(block.start_ns for block in self._taken)
                open_since_ns = start_ns - self._pipelines.undecided_ns()
                self._reprocessor.request(open_since_ns, start_ns + 1, urgent=False)
                self._reprocess_later(self._taken)
            self._redo_warm_up = True
            raise

    def _round(self, sequencer: Sequencer, last: bool) -> None:
        now = time.monotonic()
        sequencer.wait_s = self._pipelines.config.wait_s
        self._taken = self._inbox.take(about=_ROUND_BYTES)
        step = sequencer.step(self._taken, now, last)
        if step.restarted:
            self._finish()
            self._redo_warm_up, self.until_ns = True, None
        self._reprocess_later(step.out_of_order)
        for start_ns, end_ns in windows_of(step.ahead):
            if start_ns < (step.until_ns or 0) + DAY_NS:  # the others may only be catching up
                self._reprocessor.request_when_complete(start_ns, end_ns)
        if not self._pipelines.enabled or not (step.blocks or self._pipeline):
            self._finish()
            return
        pipeline = self._current_pipeline()
        if step.blocks:
            self._fed_at = now
            if self._redo_warm_up:
                # A fresh pipeline is blind at first, and knows nothing of what came just before.
                start_ns = min(block.start_ns for block in step.blocks)
                self._reprocessor.request_when_complete(start_ns, start_ns + WARM_UP_NS)
                self._redo_warm_up = False
            if self.until_ns is not None:
                late_ns = self.until_ns - _LATE_NS
                self._reprocess_later(block for block in step.blocks if block.end_ns < late_ns)
            pipeline.feed(list(join(step.blocks)))
        if step.until_ns is not None and (step.blocks or step.until_ns != self.until_ns):
            for event in pipeline.advance(step.until_ns):
                self._publisher.store(event, live=True)
            self.until_ns = step.until_ns
        if last:
            self._finish()

    def _current_pipeline(self) -> Pipeline:
        old, new, mutes = self._config, self._pipelines.config, self._pipelines.mutes
        if self._pipeline is None:
            self._pipeline = self._pipelines.pipeline(live=True)
        else:
            if new is not old and new.processing != old.processing:
                self._pipeline.reconfigure(new.processing)
            if mutes is not self._mutes:
                for mute in sorted(set(mutes) - set(self._mutes)):
                    self._pipeline.mute(*mute)
        self._config, self._mutes = new, mutes
        return self._pipeline

    def _finish(self) -> None:
        pipeline, self._pipeline = self._pipeline, None
        for event in pipeline.finish() if pipeline else ():
            self._publisher.store(event, live=True)

    def _reprocess_later(self, blocks: Iterable[Block], extra_ns: int = 0) -> None:
        for start_ns, end_ns in windows_of(blocks):
            self._reprocessor.request(start_ns, end_ns + extra_ns, urgent=False)
