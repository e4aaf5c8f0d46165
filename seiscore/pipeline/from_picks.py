"""Events from picks that were made elsewhere, and the station delays that those events show."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import filterfalse
from pathlib import Path

from seiscore.associate.pick_table import locate_table
from seiscore.errors import SeiscoreError, some_of
from seiscore.event import Event, Pick
from seiscore.formats.events.reading import read_grouped_picks
from seiscore.locate.locator import Locator
from seiscore.locate.settings import Method
from seiscore.network.model import Delays
from seiscore.pipeline.config import ProcessingConfig
from seiscore.tables.header import letters_of


def read_rows(path: Path, config: ProcessingConfig) -> list[tuple[str | None, Pick]]:
    """The picks of a table or a catalogue file, each with its event's id if it has one.

    Formats with one label for a station often join its codes, as `NCCSP` or `NC_CSP`. A label that the
    station file lacks is taken for the one station whose codes spell it.
    """
    rows, inventory = read_grouped_picks(path), config.inventory
    spelled: dict[str, set[str]] = {}
    for station in inventory.stations:
        spelled.setdefault(letters_of(station.id), set()).add(station.id)
    renamed = {}
    for channel in filterfalse(inventory.find, {pick.channel for _, pick in rows}):
        network, code, rest = channel.split(".", 2)
        fitting = spelled.get(letters_of(network + code), set())
        # Two stations that both have network codes are told apart by them.
        if len(fitting) == 1 and not (network and min(fitting)[0] != "."):
            renamed[channel] = f"{min(fitting)}.{rest}"
    return [
        (name, replace(pick, channel=renamed[pick.channel]) if pick.channel in renamed else pick)
        for name, pick in rows
    ]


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


def check_stations(
    rows: Iterable[tuple[str | None, Pick]], config: ProcessingConfig, picks: Path, stations: Sequence[Path]
) -> None:
    """Fail if there are picks, and none is of a station that has a place."""
    codes = {pick.station for _, pick in rows}
    if codes and not any(map(config.inventory.find, codes)):
        listed = some_of(sorted(station.id for station in config.inventory.stations)) or "without coordinates"
        raise SeiscoreError(
            f"{picks}: none of its stations is in {' or '.join(map(str, stations))}: the picks have "
            f"{some_of(sorted(codes))}, and the stations are {listed}; check the codes"
        )
