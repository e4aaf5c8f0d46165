"""All that decides the events, other than the waveforms."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from seiscore.formats.stations.delays import read_delays
from seiscore.formats.stations.model import read_model
from seiscore.formats.stations.registry import read_stations
from seiscore.locate.locator import Locator
from seiscore.network.inventory import Inventory
from seiscore.network.model import DEFAULT_CRUST, Delays, VelocityModel
from seiscore.pipeline.settings import ProcessSettings


@dataclass(frozen=True, slots=True)
class ProcessingConfig:
    """A network's stations, velocity model, station delays and settings."""

    inventory: Inventory = field(default_factory=lambda: Inventory(()))
    model: VelocityModel = DEFAULT_CRUST
    delays: Delays = field(default_factory=dict)
    settings: ProcessSettings = field(default_factory=ProcessSettings)

    def with_files(
        self, stations: Sequence[Path], model: Path | None = None, delays: Path | None = None
    ) -> "ProcessingConfig":
        """The same, with each part for which a file is given read from it."""
        return replace(
            self,
            inventory=read_stations(stations) if stations else self.inventory,
            model=read_model(model) if model else self.model,
            delays=read_delays(delays) if delays else self.delays,
        )

    def locator(self) -> Locator:
        """A new one."""
        return Locator(self.inventory, self.model, self.delays, self.settings.locate)
