"""The hub as a whole: it starts the parts, follows its configuration, and stops them in order."""

import logging
import shutil
import signal
import time
from pathlib import Path

from seiscore import __version__
from seiscore.errors import SeiscoreError
from seiscore.hub.config import Config, load_config
from seiscore.hub.context import RunningService
from seiscore.hub.control import ControlServer
from seiscore.hub.core import Core
from seiscore.hub.logfile import logging_to
from seiscore.hub.resources import allow_open_files, share_one_heap
from seiscore.hub.service_table import SERVICES
from seiscore.hub.status import Status
from seiscore.hub.systemd import Notifier
from seiscore.hub.worker import stop_within
from seiscore.store.folder import DataFolder
from seiscore.times import SECOND_NS

log = logging.getLogger(__name__)

_TICK_S = 0.25
_HEAD_START_S = 0.2
_RETRY_CONFIG_S = 10.0
_SERVICE_STOP_S = 15.0


def _stamp(file: Path) -> tuple[int, int, int] | None:
    try:
        stat = file.stat()
    except OSError:
        return None
    return stat.st_mtime_ns, stat.st_size, stat.st_ino


class Hub:
    """`run` it once. `stop` and `reload` only set a flag, so a signal handler may call them."""

    def __init__(self, config: Config, folder: DataFolder) -> None:
        self._config = config
        self._loaded = self._seen = list(map(_stamp, config.files))
        self._started = self._tried = time.monotonic()
        self._stop_wanted = self._reload_wanted = False
        self._config_problem: str | None = None
        self._notifier = Notifier()
        self._control = ControlServer(folder.path)
        self._control.handlers["status"] = lambda _arguments: self.status().to_json()
        self._services: dict[str, RunningService] = {}
        self._core = Core(config, folder)

    def stop(self) -> None:
        """Have `run` write everything out and return."""
        self._stop_wanted = True

    def reload(self) -> None:
        """Have the configuration read again."""
        self._reload_wanted = True

    def run(self) -> None:
        """Work until `stop`, or until every source has ended and no service is configured."""
        try:
            self._apply(self._config)
            self._listen()
            self._notifier.send("READY=1")
            while not self._stop_wanted:
                time.sleep(_TICK_S)
                self._follow_config()
                if not self._core.is_stuck():
                    self._notifier.alive()
                if self._input_is_over():
                    self._core.finish_processing(lambda: self._stop_wanted)
                    break
        finally:
            log.info("stopping")
            self._notifier.send("STOPPING=1")
            self._core.stop_sources()
            self._stop_services(list(self._services))
            self._core.stop()
            self._control.stop()

    def status(self) -> Status:
        """The state of everything."""
        core = self._core
        noise, triggers = core.processor.readings()
        sources = tuple(feed.status() for feed in core.feeds.values())
        services = tuple(service.own_status() for service in list(self._services.values()))
        problems = (
            self._config_problem,
            *core.problems(),
            *(f"{source.name}: {source.problem}" for source in sources if source.problem),
            *(service.problem for service in services),
        )
        return Status(
            time_ns=time.time_ns(),
            uptime_s=round(time.monotonic() - self._started, 3),
            processed_until_ns=core.processor.until_ns,
            reprocess_s=sum(end_ns - start_ns for start_ns, end_ns in core.reprocessor.windows()) / SECOND_NS,
            events=core.publisher.count,
            disk_free_bytes=shutil.disk_usage(core.folder.path).free,
            alerts_waiting=core.alerts.waiting(),
            problems=tuple(filter(None, problems)),
            sources=sources,
            channels=core.health.status(noise),
            stations=core.health.stations(self._config.processing.inventory, triggers),
            services=services,
            alerts=core.alerts.recent(),
        )

    def _listen(self) -> None:
        try:
            self._control.start()
        except OSError as error:
            log.warning(
                "%s: cannot make the socket that `seiscore status` needs: %s", self._config.data, error
            )

    def _input_is_over(self) -> bool:
        feeds = self._core.feeds.values()
        serving = any(not SERVICES[name].always for name in self._services)
        return not serving and not any(feed.worker.running for feed in feeds)

    def _apply(self, config: Config) -> None:
        self._config = self._core.pipelines.config = config
        self._stop_services(
            [name for name, old in self._services.items() if old.settings != config.services.get(name)]
        )
        started = {
            name: RunningService(name, settings, self._core, self._control, self.status)
            for name, settings in config.services.items()
            if name not in self._services
        }
        self._services |= started
        if started and not self._core.feeds:
            time.sleep(_HEAD_START_S)  # so that the services see the first blocks too
        self._core.configure(config)

    def _stop_services(self, names: list[str]) -> None:
        for name in names:
            self._services[name].ask_to_stop()
        stop_within(_SERVICE_STOP_S, (self._services.pop(name).worker for name in names))

    def _follow_config(self) -> None:
        before, self._seen = self._seen, list(map(_stamp, self._config.files))
        saved = before == self._seen != self._loaded  # unchanged for a tick: the editor has finished
        # The remedy may be in a file that only the new settings name, and that is therefore not watched.
        retry = self._config_problem and time.monotonic() - self._tried > _RETRY_CONFIG_S
        if not (saved or retry or self._reload_wanted):
            return
        asked, self._reload_wanted = self._reload_wanted, False
        self._loaded, self._tried = self._seen, time.monotonic()
        try:
            config = load_config(self._config.path)
            if config.data.resolve() != self._config.data.resolve():
                raise SeiscoreError(f"{config.path}: a new data folder takes a restart")
        except Exception as error:
            problem = f"keeping the old settings: {error}"
            if asked or saved or problem != self._config_problem:
                log.error("%s", problem, exc_info=not isinstance(error, SeiscoreError | OSError))
            self._config_problem = problem
            return
        if config.files != self._config.files:
            self._loaded = self._seen = list(map(_stamp, config.files))
        self._config_problem = None
        self._apply(config)
        log.info("settings reloaded")


def run_hub(config: Config) -> None:
    """Run a hub in this process until it is told to stop by SIGTERM or Ctrl-C."""
    hub: Hub | None = None
    stop_wanted = False

    def on_signal(number: int, _frame: object) -> None:
        nonlocal stop_wanted
        if number in (signal.SIGTERM, signal.SIGINT):
            stop_wanted = True
        if hub:
            hub.stop() if stop_wanted else hub.reload()

    for name in ("SIGTERM", "SIGINT", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), on_signal)
    allow_open_files()
    share_one_heap()
    with DataFolder(config.data, write=True, settings=config.archive) as folder, logging_to(folder.path):
        log.info("seiscore %s is running, with its data in %s", __version__, folder.path)
        if not config.processing.inventory.stations:
            log.warning("%s names no stations file, so the hub records but does not locate", config.path)
        hub = Hub(config, folder)
        if stop_wanted:
            hub.stop()
        hub.run()
