"""The hub's plain-text log."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener, RotatingFileHandler
from pathlib import Path
from queue import SimpleQueue

LOG_NAME = "seiscore.log"
_OLD_FILES = 5
_MAX_WAITING = 10_000


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        when = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        # Codes and replies come from the far end of a line, and must not be able to forge an entry.
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in record.message)
        return f"{when} {record.levelname.lower():<7} {text}"


class _Handler(RotatingFileHandler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # a full disk; the line has gone to standard error too
            if self.shouldRollover(record):
                self.doRollover()
            logging.FileHandler.emit(self, record)

    def handleError(self, record: logging.LogRecord) -> None:
        """Say nothing: standard error would get a traceback for every line that a full disk refuses."""


class _BoundedQueueHandler(QueueHandler):
    """Keeps whoever logs from waiting for the disk."""

    def __init__(self) -> None:
        self.entries: SimpleQueue[logging.LogRecord] = SimpleQueue()
        super().__init__(self.entries)
        self.setFormatter(_Formatter())

    def enqueue(self, record: logging.LogRecord) -> None:
        if self.entries.qsize() < _MAX_WAITING:
            self.entries.put(record)


@contextmanager
def logging_to(folder: Path, max_bytes: int = 2 << 20) -> Iterator[None]:
    """Copy the log to a file, which is set aside at `max_bytes`; five old ones are kept."""
    file = _Handler(folder / LOG_NAME, "a", max_bytes, _OLD_FILES, encoding="utf-8", delay=True)
    queued, log = _BoundedQueueHandler(), logging.getLogger("seiscore")
    writer = QueueListener(queued.entries, file)
    writer.start()
    log.addHandler(queued)
    try:
        yield
    finally:
        log.removeHandler(queued)
        writer.stop()
        with suppress(OSError):
            file.close()
