"""What one caller may see."""

from dataclasses import replace

from seiscore.event import Event
from seiscore.selection import matcher
from seiscore.serve.auth.users import User
from seiscore.serve.settings import ServeSettings


class Access:
    """A user reads everything. A guest, who has not logged in, reads what is not restricted."""

    def __init__(self, settings: ServeSettings, user: User | None) -> None:
        self.user = user
        closed = tuple(pattern.upper() for pattern in settings.restricted)
        self.sees_everything = user is not None or not closed
        self.sees_nothing = user is None and any(not pattern.strip("*.") for pattern in closed)
        self._is_closed = matcher(closed)
        self._is_closed_in_any_network = matcher([f"*.{pattern.rpartition('.')[2]}" for pattern in closed])

    def may_read(self, code: str) -> bool:
        """For `NET.STA` or a channel."""
        return self.sees_everything or not self.is_restricted(code)

    def is_restricted(self, code: str) -> bool:
        """Whether a guest may not read it. Data without a network code could be of any network."""
        code = code.upper()
        return (self._is_closed_in_any_network if code.startswith(".") else self._is_closed)(code)

    def shown(self, event: Event) -> Event:
        """An event without the picks and amplitudes of stations that the caller may not read."""
        if self.sees_everything:
            return event
        return replace(
            event,
            arrivals=tuple(one for one in event.arrivals if self.may_read(one.pick.channel)),
            station_magnitudes=tuple(one for one in event.station_magnitudes if self.may_read(one.channel)),
        )
