"""Standard input as a line."""

import os
import queue
import sys
import threading

from seiscore.sources.lines.base import READ_BYTES, Line


class StdinLine(Line):
    """Read by a thread, because neither a file nor a Windows pipe can be waited for with a deadline."""

    def __init__(self) -> None:
        self._chunks: queue.Queue[bytes] = queue.Queue(4)
        self._ended = False
        threading.Thread(target=self._pump, name="stdin", daemon=True).start()

    def read(self, timeout_s: float) -> bytes:
        if not self._ended:
            try:
                if data := self._chunks.get(timeout=timeout_s):
                    return data
            except queue.Empty:
                return b""
        self._ended = True
        raise EOFError

    def _pump(self) -> None:
        try:
            while sys.stdin and (data := os.read(sys.stdin.fileno(), READ_BYTES)):
                self._chunks.put(data)
        finally:
            self._chunks.put(b"")
