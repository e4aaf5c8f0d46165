"""The data centre's HTTP routes. `console/routes.py` adds its own to them."""

from seiscore.serve import monitoring, orders, replication, sessions
from seiscore.serve.fdsn import availability, dataselect, event, station
from seiscore.serve.route import Route

ROUTES: tuple[Route, ...] = (
    *dataselect.ROUTES,
    *station.ROUTES,
    *event.ROUTES,
    *availability.ROUTES,
    *monitoring.ROUTES,
    *replication.ROUTES,
    *orders.ROUTES,
    *sessions.ROUTES,
)
