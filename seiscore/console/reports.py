"""Bulletins and event reports, made when they are asked for."""

import importlib.util

from starlette.responses import Response

from seiscore.console.events import stored_event
from seiscore.console.network import site_outlines
from seiscore.console.parameters import asked
from seiscore.errors import SeiscoreError
from seiscore.report.bulletin import period_report
from seiscore.report.event_report import event_report
from seiscore.report.period import Length, Period
from seiscore.report.surroundings import Surroundings
from seiscore.serve.fdsn.query import Parameter
from seiscore.serve.route import Call, Route

_LENGTHS: dict[int, Length] = {1: "year", 2: "month", 3: "day"}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
_PARAMETERS = (
    Parameter("period", "string", "A day, month or year in UTC, such as 2024-01."),
    Parameter("event", "string", "An event's id."),
    Parameter("format", "string", "A page, or plain text.", default="html", options=("html", "text")),
)


def _report(call: Call) -> Response:
    values, centre = asked(call, _PARAMETERS), call.centre
    if (values["period"] is None) == (values["event"] is None):
        raise SeiscoreError("give either a period or an event")
    inventory = centre.site.processing.inventory
    surroundings = Surroundings(None, inventory if inventory.stations else None, site_outlines(call))
    if values["event"] is not None:
        document = event_report(centre.folder, stored_event(call, values["event"]), surroundings)
    else:
        length = _LENGTHS.get(len(values["period"].split("-")), "day")
        period = Period.named(values["period"], length, surroundings.calendar)
        document = period_report(centre.folder, period, surroundings)
    text = document.render(values["format"], importlib.util.find_spec("matplotlib") is not None)
    media_type = "text/html" if values["format"] == "html" else "text/plain"
    return Response(text, headers={"Content-Security-Policy": _POLICY}, media_type=media_type)


# A report names every station and takes seconds to draw, so it is not for guests.
ROUTES = (Route("GET", "/api/1/report", "reader", _report),)
