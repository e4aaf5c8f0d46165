"""Noticing that a station file is not that of the waveforms."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from seiscore.codes import station_of
from seiscore.errors import SeiscoreError, some_of
from seiscore.network.inventory import Inventory
from seiscore.waveform import Batch


@dataclass(frozen=True, slots=True)
class StationFile:
    """A station file that must know at least one station of the data."""

    inventory: Inventory
    name: str = "the station file"

    def check(self, channels: Collection[str]) -> None:
        """Fail if there are channels, and none is of a station in the file."""
        if channels and not any(self.inventory.describe(channel).station for channel in channels):
            listed = (station.id for station in self.inventory.stations + self.inventory.unplaced)
            raise SeiscoreError(
                f"{self.name} has none of the data's stations: it has {_listed(listed)}, and the data has "
                f"{_listed(map(station_of, channels))}; correct the file, or map the codes with --rename"
            )

    def checked(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """The same batches. Any of them may still bring a known station, so the check comes at the end."""
        channels: set[str] = set()
        for batch in batches:
            channels.update(block.channel for block in batch.blocks)
            yield batch
        self.check(channels)


def _listed(stations: Iterable[str]) -> str:
    return some_of(sorted({station.lstrip(".") or "no code" for station in stations})) or "none"
