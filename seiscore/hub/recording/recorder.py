"""Takes blocks from the lines at once, and gives them to the archive as fast as the disk allows."""

import logging
import threading
import time
from collections.abc import Sequence

from seiscore.hub.inbox import block_bytes
from seiscore.store.archive.archive import Archive
from seiscore.store.archive.merging import join_on_time
from seiscore.store.disk import DiskError
from seiscore.waveform import Block

log = logging.getLogger(__name__)

QUEUE_BYTES = 16 << 20
_GATHER_S = 0.25  # longer makes fewer, larger journal entries; a crash loses this much


class Recorder:
    """Only when the queue is full does a source wait, which holds back a sender that can be held back."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._changed = threading.Condition()
        self._blocks: list[Block] = []
        self._bytes = 0
        self._given = self._handled = 0
        self._losing = False
        self.lost_samples = 0
        """Dropped while the disk took nothing and memory for them had run out."""
        self.busy_since: float | None = None
        """When the write in progress began, on the monotonic clock."""

    def put(self, blocks: Sequence[Block]) -> None:
        """Queue blocks for the archive."""
        size = sum(map(block_bytes, blocks))
        with self._changed:
            self._changed.wait_for(lambda: self._bytes < QUEUE_BYTES)
            self._blocks += blocks
            self._bytes += size
            self._given += 1

    def wait(self, timeout_s: float) -> bool:
        """Wait until the archive has been given all that was put so far."""
        with self._changed:
            given = self._given
            return self._changed.wait_for(lambda: self._handled >= given, timeout_s)

    def sync(self, timeout_s: float) -> bool:
        """Wait until all that was put so far is safe from a power cut; False if that cannot be had."""
        if not self.wait(timeout_s):
            return False
        try:
            self._archive.sync()
        except DiskError as error:
            log.debug("cannot sync: %s", error)
            return False
        return True

    def run(self, stopping: threading.Event) -> None:
        """Write until told to stop, and then write what is left."""
        while not stopping.wait(_GATHER_S if self._bytes < QUEUE_BYTES // 4 else 0):
            self._write()
        self._write()

    def _write(self) -> None:
        with self._changed:
            blocks, self._blocks, self._bytes, given = self._blocks, [], 0, self._given
            self._changed.notify_all()
        self.busy_since = time.monotonic()
        try:
            if blocks:
                self._archive.add(list(join_on_time(sorted(blocks, key=lambda block: block.channel))))
                if self._losing:
                    log.warning("recording again; %d samples have been lost", self.lost_samples)
                self._losing = False
        except DiskError as error:
            if not self._losing:
                log.error("%s; new samples are lost until there is room", error)
            self._losing = True
            self.lost_samples += sum(len(block.samples) for block in blocks)
        finally:
            self.busy_since = None
            with self._changed:
                self._handled = given
                self._changed.notify_all()
