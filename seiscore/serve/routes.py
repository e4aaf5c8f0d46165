"""The data centre's HTTP routes. `console/routes.py` adds its own to them."""

from seiscore.serve import mirroring, monitoring, orders, revisions, sessions
from seiscore.serve.fdsn import availability, dataselect, event, station
from seiscore.serve.route import Route

ROUTES: tuple[Route, ...] = (
    *dataselect.ROUTES,
    *station.ROUTES,
    *event.ROUTES,
    *availability.ROUTES,
    *monitoring.ROUTES,
    *revisions.ROUTES,
    *orders.ROUTES,
    *sessions.ROUTES,
    *mirroring.ROUTES,
)
