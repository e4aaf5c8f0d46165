"""A thread that is started again whenever its work fails."""

import logging
import threading
import time
from collections.abc import Callable, Iterable

from seiscore.errors import SeiscoreError
from seiscore.hub.alerts.alert import Alert
from seiscore.sources.lines.base import Backoff

log = logging.getLogger(__name__)

_HEALTHY_S = 60.0


class Worker:
    """Calls `work(stopping)` until it returns. A crash is logged and alerted, and costs only a pause."""

    def __init__(
        self, name: str, work: Callable[[threading.Event], None], alert: Callable[[Alert], None]
    ) -> None:
        self.name = name
        self.restarts = 0
        self.problem: str | None = None
        """Why it crashed, until it is started again."""
        self.stopping = threading.Event()
        self._work = work
        self._alert = alert
        self._thread = threading.Thread(target=self._keep_working, name=name, daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        """False once the work has returned."""
        return self._thread.is_alive()

    def stop(self, timeout_s: float | None) -> None:
        """Ask it to stop, and wait for that."""
        self.stopping.set()
        self._thread.join(timeout_s)
        if self.running:
            log.warning("%s did not stop in time", self.name)

    def _keep_working(self) -> None:
        backoff = Backoff(1.0, 60.0)
        while True:
            started = time.monotonic()
            try:
                self._work(self.stopping)
                return
            except (Exception, SystemExit) as error:  # some libraries exit where they should raise
                expected = isinstance(error, SeiscoreError | OSError)
                self.problem = f"{self.name} failed: {error if expected else repr(error)}"
                if not expected:
                    log.exception("%s crashed", self.name)
            self._alert(Alert("fault", f"{self.problem}; starting it again", key=self.problem))
            if time.monotonic() - started > _HEALTHY_S:
                backoff.reset()
            if self.stopping.wait(backoff.next_s()):
                return
            self.restarts += 1
            self.problem = None


def stop_within(timeout_s: float, workers: Iterable[Worker]) -> None:
    """Stop each in turn, and wait this long for all of them together."""
    deadline = time.monotonic() + timeout_s
    for worker in workers:
        worker.stop(max(deadline - time.monotonic(), 0.0))
