"""An event as a short bulletin, fit for a mail, a chat message or a printer."""

from seiscore.event import Event
from seiscore.hub.alerts.alert import Alert
from seiscore.report.wording import counted, doubts, number, place, size
from seiscore.times import format_time


def headline(event: Event) -> str:
    """One line: how large, when and where."""
    what = "Distant earthquake" if event.kind == "distant" else "Earthquake"
    magnitude = "" if event.magnitude is None else f" {size(event)}"
    return f"{what}{magnitude} at {format_time(event.time_ns, 1)}, {place(event)}"


def event_alert(event: Event) -> Alert:
    """The headline, the solution and its picks."""
    lines = [headline(event), ""]
    if event.depth_km is not None:
        lines.append(f"Depth      {event.depth_km:.1f} km{' (fixed)' if event.depth_fixed else ''}")
    if event.horizontal_error_km is not None:
        lines.append(f"Error      {event.horizontal_error_km:.1f} km, grade {event.grade or '-'}")
    if event.flags:
        lines.append(f"Doubts     {doubts(event)}")
    stations = {arrival.pick.station for arrival in event.arrivals}
    lines += [
        f"Fit        {counted(len(event.arrivals), 'pick')} at {counted(len(stations), 'station')},"
        f" rms {number(event.rms_s, 2)} s",
        f"Solution   {event.stage}, {event.review}, {event.id}",
        "",
        f"{'channel':<16} phase  {'time':<12} {'km':>7} {'residual s':>11}",
    ]
    for arrival in sorted(event.arrivals, key=lambda arrival: arrival.pick.time_ns):
        pick = arrival.pick
        lines.append(
            f"{pick.channel:<16} {pick.phase:<5}  {format_time(pick.time_ns, 2)[11:]:<12}"
            f" {number(arrival.distance_km, 1):>7} {number(arrival.residual_s, 2):>11}"
        )
    return Alert("event", lines[0], "\n".join(lines), details=event.to_json())
