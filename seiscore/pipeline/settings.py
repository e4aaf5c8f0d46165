"""All that can be set about processing."""

from dataclasses import dataclass, field, fields
from pathlib import Path

from seiscore.associate.settings import AssociateSettings
from seiscore.detect.settings import DetectSettings
from seiscore.distant.plane_waves import DistantSettings
from seiscore.locate.settings import LocateSettings
from seiscore.measure.magnitude import MagnitudeSettings
from seiscore.settings import from_table, read_toml


@dataclass(frozen=True, slots=True)
class ProcessSettings:
    """The defaults suit any network: what depends on its size or sample rates is worked out from them."""

    detect: DetectSettings = field(default_factory=DetectSettings)
    """Triggering and picking."""
    associate: AssociateSettings = field(default_factory=AssociateSettings)
    """Which picks make an earthquake."""
    locate: LocateSettings = field(default_factory=LocateSettings)
    """Where it is."""
    magnitude: MagnitudeSettings = field(default_factory=MagnitudeSettings)
    """How large it is."""
    distant: DistantSettings = field(default_factory=DistantSettings)
    """Earthquakes far outside the network."""


def read_settings(path: Path | None) -> ProcessSettings:
    """The defaults, changed by a TOML file. Of a hub's configuration, the processing sections are used."""
    if path is None:
        return ProcessSettings()
    table = read_toml(path)
    if "source" in table:
        table = {item.name: table[item.name] for item in fields(ProcessSettings) if item.name in table}
    return from_table(ProcessSettings, table, str(path))
