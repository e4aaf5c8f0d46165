"""The service that looks after the disk: it repacks closed days and applies the retention rules."""

import logging
import time

from seiscore.hub.alerts.alert import Alert
from seiscore.hub.services.contract import Context
from seiscore.store.archive.settings import HousekeepingSettings
from seiscore.store.housekeeping import tidy

log = logging.getLogger(__name__)

Settings = HousekeepingSettings

_INTERVAL_S = 3600.0


def run(hub: Context, settings: HousekeepingSettings) -> None:
    """Do a round at the start, and then every hour."""
    settings = settings.resolved(hub.config.resolve)
    while not hub.stopping.is_set():
        done = tidy(hub.folder, settings, time.time_ns(), hub.stopping.is_set)
        if done.repacked or done.offloaded or done.deleted or done.event_files_deleted:
            log.info("housekeeping: %s", done.summary())
        if done.problems:
            hub.alert(
                Alert("fault", "Housekeeping could not finish", "\n".join(done.problems[:20]), "housekeeping")
            )
        hub.report(done.problems[:3])
        hub.stopping.wait(_INTERVAL_S)
