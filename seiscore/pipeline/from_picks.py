"""Events from picks that were made elsewhere, and the station delays that those events show."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

from seiscore.associate.pick_table import locate_table
from seiscore.event import Event, Pick
from seiscore.locate.locator import Locator
from seiscore.locate.settings import Method
from seiscore.network.model import Delays
from seiscore.pipeline.config import ProcessingConfig


def locate_rows(
    rows: Iterable[tuple[str | None, Pick]], config: ProcessingConfig, method: Method = "search"
) -> Iterator[Event]:
    """Locate picks that come with their event's id, or with None if they are yet to be associated."""
    return locate_table(rows, config.locator(), method, config.settings.associate, config.settings.distant)


def station_delays(events: Iterable[Event], config: ProcessingConfig) -> Delays:
    """The delays that fit the events best, whichever the configuration has now."""
    from seiscore.locate.delays import estimate_delays

    @lru_cache(maxsize=1)
    def locator_with(delays: tuple[tuple[str, tuple[float, float]], ...]) -> Locator:
        return replace(config, delays=dict(delays)).locator()

    return estimate_delays(events, lambda picks, trial: locator_with(tuple(trial.items())).locate(picks))
