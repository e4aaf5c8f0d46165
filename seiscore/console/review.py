"""An analyst's version of an event. They send readings; the solution is always worked out here."""

from dataclasses import replace

from starlette.responses import JSONResponse, Response

from seiscore.console.events import predictions, stored_event
from seiscore.console.parameters import Fields
from seiscore.console.waveforms import MAX_HELD_SAMPLES, read_blocks
from seiscore.distant.plane_waves import PlaneWaves
from seiscore.errors import SeiscoreError
from seiscore.event import Event, Pick, StationMagnitude
from seiscore.locate.locator import Locator
from seiscore.measure.magnitude import Magnitudes, Window
from seiscore.measure.magnitude_scales import with_station_magnitudes
from seiscore.pipeline.sizing import end_of
from seiscore.serve.centre import Site
from seiscore.serve.route import Call, Route
from seiscore.store.catalog.catalog import ReviewConflictError
from seiscore.store.catalog.event_window import LONGEST_NS
from seiscore.store.catalog.matching import SEARCH_NS, likeness
from seiscore.store.catalog.query import EventQuery
from seiscore.times import LATEST_NS, format_time
from seiscore.waveform import Block, join

MAX_READINGS = 6000
MAX_COMMENT = 2000


def _channel(item: Fields) -> str:
    code = item.text("channel")
    if code.count(".") != 3 or not code.isprintable():
        raise SeiscoreError(f"{code!r} is not a channel; write it like XX.STA..HHZ")
    return code


def _picks(body: Fields, revisions: list[Event], site: Site) -> list[Pick]:
    """A pick that stands in any revision keeps what the detector read off it, and stays automatic."""
    before = (arrival.pick for event in revisions for arrival in event.arrivals)
    known = {(pick.channel, pick.phase, format_time(pick.time_ns)): pick for pick in before}
    picks = []
    for item in body.items("picks", MAX_READINGS):
        channel, phase, time_ns = _channel(item), item.choice("phase", ("P", "S")), item.time("time")
        if not (pick := known.get((channel, phase, format_time(time_ns)))):
            if not site.processing.inventory.find(channel):
                raise SeiscoreError(f"{channel} is not in the station file, so its pick cannot be used")
            error_s = item.number("uncertainty_s", 1e-6, 100) if item.has("uncertainty_s") else None
            pick = Pick(channel, phase, time_ns, uncertainty_s=error_s, manual=True)
        polarity, weight = item.choice("polarity", ("U", "D", None)), item.number("weight", 0, 1, 1.0)
        picks.append(replace(pick, polarity=polarity, weight=float(weight)))
    times_ns = [pick.time_ns for pick in picks] or [0]
    if max(times_ns) - min(times_ns) > LONGEST_NS:
        first, last = (format_time(time_ns, 0) for time_ns in (min(times_ns), max(times_ns)))
        raise SeiscoreError(f"the picks run from {first} to {last}, which is over an hour; check their times")
    return picks


def _locator(site: Site, fixed_depth_km: float | None = None) -> Locator:
    config = site.processing
    settings = config.settings.locate
    if fixed_depth_km is not None:
        settings = replace(settings, fixed_depth_km=fixed_depth_km)
    return Locator(config.inventory, config.model, config.delays, settings)


def _plane_waves(site: Site) -> PlaneWaves:
    return PlaneWaves(site.processing.inventory, site.processing.settings.distant)


def _located(call: Call, body: Fields, base: Event | None) -> Event:
    site, before = call.centre.site, [arrival.pick for arrival in base.arrivals] if base else []
    revisions = [*call.centre.folder.catalog.revisions(base.id), base] if base else []
    picks = _picks(body, revisions, site) if body.has("picks") else before
    depth_km = body.number("fixed_depth_km", -9, 700) if body.has("fixed_depth_km") else None
    if base is None:
        event = _locator(site, depth_km).locate(picks)
        return replace(event, end_ns=end_of(event))
    same_depth = depth_km is None or (base.depth_fixed and depth_km == base.depth_km)
    if set(picks) == set(before) and same_depth and not body.choice("relocate", (True, False), False):
        return base
    if base.kind != "distant":
        return _locator(site, depth_km).relocate(base, picks)
    if not (wave := _plane_waves(site).fit(one for one in picks if one.weight)):
        raise SeiscoreError("these picks fit no wave from afar; correct them, or reject the event")
    kept = ("id", "revision", "review", "cause", "author", "comment", "end_ns")
    return with_station_magnitudes(
        replace(wave, **{name: getattr(base, name) for name in kept}), base.station_magnitudes
    )


def _measured(call: Call, magnitudes: Magnitudes, event: Event) -> Event:
    """The event with amplitudes read anew at each station that has a pick."""
    site = call.centre.site

    def waveforms(station: str, start_ns: int, end_ns: int) -> list[Block]:
        return list(join(read_blocks(call, station, (start_ns, end_ns), event.id, MAX_HELD_SAMPLES)))

    if event.kind == "distant":
        return _plane_waves(site).refine(event, waveforms)
    locator = _locator(site)
    windows: list[Window] = []
    for station in sorted({arrival.pick.station for arrival in event.arrivals}):
        p_ns, s_ns = locator.predict(event, station, "P"), locator.predict(event, station, "S")
        if p_ns is not None and s_ns is not None:
            windows.append((station, p_ns, s_ns, LATEST_NS))
    return magnitudes.measure(event, waveforms, windows)


def _sized(call: Call, body: Fields, event: Event, moved: bool) -> Event:
    site = call.centre.site
    magnitudes = Magnitudes(site.processing.inventory, site.processing.settings.magnitude)
    if not body.has("station_magnitudes"):
        if not moved:
            return event
        if event.station_magnitudes:
            return magnitudes.recompute(event)
        # An imported magnitude has no readings behind it, and stands where there are no waveforms either.
        measured = _measured(call, magnitudes, event)
        return event if measured.magnitude is None else measured
    if not (items := body.items("station_magnitudes", MAX_READINGS)):
        return _measured(call, magnitudes, event)
    known = {(one.channel, one.magnitude_type, one.amplitude): one for one in event.station_magnitudes}
    bare = replace(event, station_magnitudes=())
    values: list[StationMagnitude] = []
    for item in items:
        channel, scale = _channel(item), item.choice("magnitude_type", ("ML", "Md", "mb"), "ML")
        amplitude = item.number("amplitude", 1e-30, 1e6)
        if not (value := known.get((channel, scale, amplitude))):
            period_s = item.number("period_s", 1e-4, 1e4) if item.has("period_s") else None
            read = magnitudes.with_amplitude(bare, channel, item.time("time"), amplitude, period_s, scale)
            (value,) = read.station_magnitudes
        values.append(replace(value, used=item.choice("used", (True, False), True)))
    return magnitudes.recompute(with_station_magnitudes(event, values))


def _base(call: Call, body: Fields) -> Event | None:
    if not body.has("id"):
        return None
    return stored_event(call, body.text("id"), round(body.number("revision", 1, 1e9)))


def _solution(call: Call, body: Fields, base: Event | None) -> Event:
    event = _located(call, body, base)
    return _sized(call, body, event, moved=event is not base)


def _locate(call: Call) -> Response:
    body = Fields(call.json())
    event = _solution(call, body, _base(call, body))
    return JSONResponse({"event": event.to_json(), "predicted": predictions(call, event)})


def _refuse_duplicate(call: Call, event: Event) -> None:
    """Two people can make an event of the same stretch, and the detector can get there meanwhile."""
    near = EventQuery(event.time_ns - SEARCH_NS, event.time_ns + SEARCH_NS)
    for other in call.centre.folder.catalog.query(near):
        if likeness(event, other):
            raise ReviewConflictError(
                f"these onsets are those of event {other.id}, by {other.author or 'the automatic system'}, "
                "so no second one was made; review that one"
            )


def _save(call: Call) -> Response:
    body, catalog = Fields(call.json()), call.centre.folder.catalog
    base = _base(call, body)
    solution = _solution(call, body, base)
    if base is None:
        _refuse_duplicate(call, solution)
    event = replace(
        solution,
        review=body.choice("review", ("confirmed", "rejected"), "confirmed"),
        cause=body.choice("cause", ("earthquake", "blast"), solution.cause),
        comment=(body.text("comment", MAX_COMMENT).strip() or None)
        if body.has("comment")
        else solution.comment,
        author=call.user.name,
    )
    try:
        saved = catalog.save_review(event, base.revision if base else 0)
    except ReviewConflictError:
        newest = stored_event(call, event.id)
        raise ReviewConflictError(
            f"{newest.author or 'the automatic system'} has saved revision {newest.revision} of event "
            f"{newest.id} meanwhile, so yours was not saved; look at that one first"
        ) from None
    return JSONResponse({"event": saved.to_json()}, 201)


ROUTES = (
    Route("POST", "/api/1/locate", "reader", _locate, stores_nothing=True),
    Route("POST", "/api/1/event", "analyst", _save),
)
