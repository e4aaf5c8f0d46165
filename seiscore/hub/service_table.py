"""The table of services. `services/contract.py` says what each of them defines."""

import importlib
from dataclasses import dataclass
from types import ModuleType


@dataclass(frozen=True, slots=True)
class Entry:
    """A row in the table of services."""

    module: str
    """Its name in `services`. It is imported only when the service runs."""
    always: bool = False
    """Runs with default settings even if hub.toml has no section for it."""
    many: bool = False
    """Its section is `[[name]]`, and `run` gets a tuple of settings."""

    def load(self) -> ModuleType:
        """Import the module."""
        return importlib.import_module(f"seiscore.hub.services.{self.module}")


SERVICES: dict[str, Entry] = {
    "watch": Entry("watch", always=True),
    "serve": Entry("serving"),
    "follow": Entry("following.service", many=True),
    "housekeeping": Entry("housekeeping", always=True),
    "precursor": Entry("precursors"),
    "bulletins": Entry("bulletins"),
    "polling": Entry("polling.service"),
    "calibration": Entry("calibration.service", always=True),
}
"""Every service, by the name of its section in hub.toml."""
