"""Events as QuakeML 1.2, written one at a time."""

import math
import re
import zlib
from collections.abc import Iterable, Iterator

from seiscore.event import Arrival, Event, Pick, StationMagnitude
from seiscore.network.geodesy import KM_PER_DEGREE
from seiscore.times import format_time

METHOD_ID = "smi:local/seiscore/method/"
FLAGS = "Flags: "
CHANNEL_ID = "smi:local/seiscore/channel/"
NO_EPICENTRE = "No epicentre; reached the network at "

_CODE_LETTERS = 8  # the schema allows no more
_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns="http://quakeml.org/xmlns/bed/1.2">
"""
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"}
_SPECIAL = re.compile('[&<>"\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]')
_NOT_IN_ID = re.compile(r"[^A-Za-z0-9._-]")
_AMPLITUDES = {"ML": ("AML", "point", "m"), "Md": ("END", "duration", "s"), "mb": ("AMB", "point", "m")}
_POLARITIES = {"U": "positive", "D": "negative", None: None}
_CONFIDENCE = "<confidenceLevel>90</confidenceLevel>"


def write_quakeml(
    events: Iterable[Event], picks: bool = True, arrivals: bool = True, agency: str = "seiscore"
) -> Iterator[str]:
    """The document in pieces. Without `picks`, arrivals, amplitudes and station magnitudes go too."""
    root = f"smi:local/{id_part(agency)}"
    yield f'{_HEAD}<eventParameters publicID="{root}/catalog">\n'
    for event in events:
        yield _event(event, f"{root}/{id_part(event.id)}", agency, picks, picks and arrivals)
    yield "</eventParameters>\n</q:quakeml>\n"


def event_type(event: Event) -> str:
    """The word that QuakeML and the FDSN services have for what an event is."""
    if event.review == "rejected" or event.stage == "withdrawn":
        return "not existing"
    return "explosion" if event.cause == "blast" else "earthquake"


def id_part(text: str) -> str:
    """Text in the letters that a resource identifier allows; different texts stay different."""
    return _NOT_IN_ID.sub(lambda match: f"~{ord(match[0]):x}~", text)


def id_text(part: str) -> str:
    """The reverse of `id_part`."""
    return re.sub(r"~([0-9a-f]{1,5})~", lambda match: chr(int(match[1], 16)), part)


def _escape(text: str) -> str:
    return _SPECIAL.sub(lambda match: _ESCAPES.get(match[0], "\ufffd"), text)


def _text(tag: str, text: str | None, limit: int | None = None) -> str:
    return f"<{tag}>{_escape(text[:limit])}</{tag}>" if text else ""


def _number(tag: str, value: float | None, scale: float = 1) -> str:
    return "" if value is None or not math.isfinite(value) else f"<{tag}>{value * scale:.10g}</{tag}>"


def _quantity(tag: str, value: float | None, more: str = "", scale: float = 1) -> str:
    number = _number("value", value, scale)
    return f"<{tag}>{number}{more}</{tag}>" if number else ""


def _interval(half_width: float | None, scale: float = 1) -> str:
    number = _number("uncertainty", half_width, scale)
    return number + _CONFIDENCE if number else ""


def _time(time_ns: int, more: str = "") -> str:
    return f"<time><value>{format_time(time_ns)}</value>{more}</time>"


def _waveform(channel: str) -> str:
    """A code that is too long ends in a checksum, to stay distinct; the whole is the element's URI."""
    codes = f"{channel}...".split(".")[:4]
    fitted = [
        code if len(code) <= _CODE_LETTERS else f"{code[:2]}{zlib.crc32(ascii(code).encode()) >> 8:06X}"
        for code in codes
    ]
    network, station, location, code = map(_escape, fitted)
    end = "/>" if fitted == codes else f">{CHANNEL_ID}{id_part(channel)}</waveformID>"
    return (
        f'<waveformID networkCode="{network}" stationCode="{station}"'
        f' locationCode="{location}" channelCode="{code}"{end}'
    )


def _evaluation(event: Event) -> str:
    # The author of an imported event is an agency or a program.
    is_automatic = event.review == "automatic" and (event.author is None or event.imported_from)
    mode = "automatic" if is_automatic else "manual"
    status = "preliminary" if event.review == "automatic" else event.review
    status = "rejected" if event.stage == "withdrawn" else status
    return f"<evaluationMode>{mode}</evaluationMode><evaluationStatus>{status}</evaluationStatus>"


def _event(event: Event, name: str, agency: str, picks: bool, arrivals: bool) -> str:
    located = event.latitude is not None and event.longitude is not None
    credit = _text("agencyID", agency, 64) + _text("author", event.author, 128)
    lines = [
        f'<event publicID="{name}">',
        f"<type>{event_type(event)}</type>",
        f"<creationInfo>{credit}<version>{event.revision}</version></creationInfo>",
    ]
    if event.comment:
        lines.append(f"<comment>{_text('text', event.comment)}</comment>")
    if located:
        lines += [f"<preferredOriginID>{name}/origin</preferredOriginID>", _origin(event, name, arrivals)]
    else:  # an origin must have a place
        note = NO_EPICENTRE + format_time(event.time_ns)
        lines.append(f"<description><text>{note}</text></description>")
    if event.magnitude is not None:
        lines.append(f"<preferredMagnitudeID>{name}/magnitude</preferredMagnitudeID>")
        lines.append(_magnitude(event, name, located, picks))
    if picks:
        lines += (_pick(each.pick, event, f"{name}/pick/{n}") for n, each in enumerate(event.arrivals))
        for number, value in enumerate(event.station_magnitudes):
            lines.append(_amplitude(value, f"{name}/amplitude/{number}"))
            if located:
                lines.append(_station_magnitude(value, name, number))
    return "\n  ".join(lines) + "\n</event>\n"


def _origin(event: Event, name: str, arrivals: bool) -> str:
    parts = [
        f'<origin publicID="{name}/origin">',
        _time(event.time_ns, _interval(event.time_error_s)),
        _quantity("latitude", event.latitude),
        _quantity("longitude", event.longitude),
    ]
    if event.depth_km is not None:
        parts.append(_quantity("depth", event.depth_km, _interval(event.depth_error_km, 1000), 1000))
        parts.append(_text("depthType", "operator assigned" if event.depth_fixed else "from location"))
    parts.append(f"<methodID>{METHOD_ID}{id_part(event.method)}</methodID>")
    if event.flags:
        parts.append(f"<comment>{_text('text', FLAGS + ' '.join(event.flags))}</comment>")
    if event.imported_from:
        parts.append(f"<comment>{_text('text', f'Imported from {event.imported_from}')}</comment>")
        parts.append(f"<creationInfo>{_text('author', event.author or 'imported', 128)}</creationInfo>")
    parts += [_evaluation(event), _quality(event), _ellipse(event)]
    if arrivals:
        parts += (_arrival(arrival, name, number) for number, arrival in enumerate(event.arrivals))
    return "".join(parts) + "</origin>"


def _quality(event: Event) -> str:
    inner = _number("standardError", event.rms_s) + _number("azimuthalGap", event.gap_deg)
    if event.arrivals:
        used = [arrival for arrival in event.arrivals if arrival.used_weight > 0]
        distances = [arrival.distance_km for arrival in used if arrival.distance_km is not None]
        inner += (
            _number("associatedPhaseCount", len(event.arrivals))
            + _number("usedPhaseCount", len(used))
            + _number("usedStationCount", len({arrival.pick.station for arrival in used}))
            + _number("minimumDistance", min(distances, default=None), 1 / KM_PER_DEGREE)
            + _number("maximumDistance", max(distances, default=None), 1 / KM_PER_DEGREE)
        )
    return f"<quality>{inner}</quality>" if inner else ""


def _ellipse(event: Event) -> str:
    if event.horizontal_error_km is None:
        return ""
    inner = _number("horizontalUncertainty", event.horizontal_error_km, 1000)
    shape = "horizontal uncertainty"
    if event.ellipse_minor_km is not None:
        shape = "uncertainty ellipse"
        inner += (
            _number("minHorizontalUncertainty", event.ellipse_minor_km, 1000)
            + _number("maxHorizontalUncertainty", event.horizontal_error_km, 1000)
            + _number("azimuthMaxHorizontalUncertainty", event.ellipse_azimuth_deg)
        )
    described = f"<preferredDescription>{shape}</preferredDescription>"
    return f"<originUncertainty>{inner}{described}{_CONFIDENCE}</originUncertainty>"


def _arrival(arrival: Arrival, name: str, number: int) -> str:
    return (
        f'\n    <arrival publicID="{name}/arrival/{number}"><pickID>{name}/pick/{number}</pickID>'
        + _text("phase", arrival.ray or arrival.pick.phase)
        + _number("azimuth", arrival.azimuth_deg)
        + _number("distance", arrival.distance_km, 1 / KM_PER_DEGREE)
        + _number("timeResidual", arrival.residual_s)
        + _number("timeWeight", arrival.used_weight)
        + "</arrival>"
    )


def _pick(pick: Pick, event: Event, name: str) -> str:
    return (
        f'<pick publicID="{name}">'
        + _time(pick.time_ns, _number("uncertainty", pick.uncertainty_s))
        + _waveform(pick.channel)
        + _quantity("backazimuth", event.back_azimuth_deg)
        + _quantity("horizontalSlowness", event.slowness_s_per_deg)
        + _text("phaseHint", pick.phase)
        + _text("polarity", _POLARITIES[pick.polarity])
        + _text("evaluationMode", "manual" if pick.manual else "automatic")
        + "</pick>"
    )


def _magnitude(event: Event, name: str, located: bool, contributions: bool) -> str:
    stations = {value.channel.rsplit(".", 2)[0] for value in event.station_magnitudes if value.used}
    parts = [
        f'<magnitude publicID="{name}/magnitude">',
        _quantity("mag", event.magnitude, _number("uncertainty", event.magnitude_spread)),
        _text("type", event.magnitude_type, 32),
        f"<originID>{name}/origin</originID>" if located else "",
        _number("stationCount", len(stations) or None),
        _evaluation(event),
    ]
    if contributions and located:
        parts += (
            f"\n    <stationMagnitudeContribution><stationMagnitudeID>{name}/station-magnitude/{number}"
            f"</stationMagnitudeID><weight>{int(value.used)}</weight></stationMagnitudeContribution>"
            for number, value in enumerate(event.station_magnitudes)
            if value.magnitude_type == event.magnitude_type
        )
    return "".join(parts) + "</magnitude>"


def _amplitude(value: StationMagnitude, name: str) -> str:
    kind, category, unit = _AMPLITUDES.get(value.magnitude_type, ("A", "other", "other"))
    length = value.amplitude if unit == "s" else 0
    return (
        f'<amplitude publicID="{name}">'
        + _quantity("genericAmplitude", value.amplitude)
        + f"<type>{kind}</type><category>{category}</category><unit>{unit}</unit>"
        + _quantity("period", value.period_s)
        + f"<timeWindow><begin>0</begin>{_number('end', length)}"
        + f"<reference>{format_time(value.time_ns)}</reference></timeWindow>"
        + _waveform(value.channel)
        + _text("magnitudeHint", value.magnitude_type, 32)
        + ("" if value.used else "<evaluationStatus>rejected</evaluationStatus>")
        + "</amplitude>"
    )


def _station_magnitude(value: StationMagnitude, name: str, number: int) -> str:
    return (
        f'<stationMagnitude publicID="{name}/station-magnitude/{number}"><originID>{name}/origin</originID>'
        + _quantity("mag", value.magnitude)
        + _text("type", value.magnitude_type, 32)
        + f"<amplitudeID>{name}/amplitude/{number}</amplitudeID>"
        + _waveform(value.channel)
        + "</stationMagnitude>"
    )
