"""The whole table of HTTP routes: the data centre's, then the console's. Nothing else is answered."""

from seiscore.console import (
    commands,
    events,
    live,
    network,
    pages,
    precursors,
    reports,
    review,
    status,
    waveforms,
)
from seiscore.serve import routes as centre

_PARTS = (centre, pages, network, status, waveforms, live, events, review, precursors, reports, commands)
ROUTES = tuple(route for part in _PARTS for route in part.ROUTES)
