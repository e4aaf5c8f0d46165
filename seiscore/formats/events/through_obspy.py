"""Catalogues that ObsPy reads for us. Each event becomes QuakeML, which our own reader takes from there."""

import io
import re
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree.ElementTree import fromstring

from seiscore.errors import SeiscoreError, import_extra
from seiscore.event import Event, Kind
from seiscore.formats.events.event_file import EventFile, Read, UnknownFormatError
from seiscore.formats.events.quakeml_reader import event_in
from seiscore.formats.events.registry import NORDIC_ORIGIN
from seiscore.formats.obspy_reading import reading_with_obspy
from seiscore.tables import read_bytes

MAX_WHOLE_BYTES = 64 << 20
"""Of a file that ObsPy must read at once, which is any but Nordic and NonLinLoc."""

_MADE_UP_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")  # differs with each reading
_NORDIC_KINDS: dict[str, Kind] = {"L": "local", "R": "regional", "D": "distant"}
_NORDIC_WEIGHTS = {"1": 0.75, "2": 0.5, "3": 0.25, "4": 0.0, "9": 0.0}  # 9: only S-P is to be used
_NLLOC_SIGNATURE = 'SIGNATURE "{} NLLoc 01Jan2000 00h00m00"'
# ObsPy needs these lines, which older versions and some of the tools do not write.
_NLLOC_DEFAULTS = {
    "COMMENT": 'COMMENT ""',
    "QML_OriginUncertainty": "QML_OriginUncertainty horUnc -1 minHorUnc -1 maxHorUnc -1 azMaxHorUnc 0",
    "QML_OriginQuality": "QML_OriginQuality a 0 b 0 c 0 d 0 e 0 stdErr {} azGap {} f 0 g - h 0 i 0 j 0",
}


def read_nordic(file: EventFile) -> Read:
    """SEISAN's S-files, and collections of them, in the old and the new layout."""
    _require_obspy(file, "Nordic")
    for first, lines in _nordic_blocks(file):
        try:
            with reading_with_obspy(f"{file.name}, line {first}", "Nordic"), redirect_stdout(io.StringIO()):
                event = _converted(_nordic_event(lines), file, f"line {first}")
        except SeiscoreError as error:
            yield error
            continue
        origin = lines[0]
        name = next((line[60:74].strip() for line in lines if line[79] == "I"), "")
        yield replace(
            event,
            id=name,
            kind=_NORDIC_KINDS.get(origin[21], event.kind),
            depth_fixed=origin[43] == "F",
        )


def _nordic_blocks(file: EventFile) -> Iterator[tuple[int, list[str]]]:
    """Each event's lines, 80 wide. A blank line ends an event; a compact file has only origin lines."""
    head = [line for line in file.head().splitlines()[:-1] if line.strip()]
    is_compact = "\n\n" not in re.sub(r" +\n", "\n", file.head().strip()) and all(map(_is_origin, head))
    first, block = 0, list[str]()
    for number, line in enumerate(file.lines(), 1):
        is_origin = _is_origin(line)
        # A line of further magnitudes repeats the time and leaves the place out.
        starts = is_compact and is_origin and block and (line[23:38].strip() or line[:20] != block[0][:20])
        # S-files that were joined may lack the blank line after their last phase.
        starts = starts or (is_origin and line[79:80] == "1" and block and block[-1][79] in " 4")
        if block and (starts or not line.strip()):
            yield first, block
            block = []
        if not block and is_origin:
            first, block = number, [line.ljust(79)[:79] + "1"]  # the first line may leave its type out
        elif block:
            file.extend(block, line.ljust(80)[:80], first)
        elif line.strip() and not line.lstrip().startswith("#"):
            file.left_out["lines that follow no origin line"] += 1
    if block:
        yield first, block


def _is_origin(line: str) -> bool:
    return bool(re.match(NORDIC_ORIGIN, line)) and line[79:80] in ("1", " ", "")


def _nordic_event(lines: list[str]) -> Any:
    from obspy.core.event import Arrival
    from obspy.io.nordic import core

    # Mechanisms and remarks are not kept, so a fault in one shall not cost the event.
    kept = [line for line in lines if line[79] in "1EH47 "]
    if not any(line[79] == "7" for line in kept):
        is_new = any(re.match(r"[ \d]{4} [ \d]\d\.\d{3}", line[26:]) for line in kept if line[79] in " 4")
        kept.append((core.NEW_PHASE_HEADER_LINE if is_new else core.OLD_PHASE_HEADER_LINE).rstrip("\n"))
    layout = "NEW" if any(line.startswith(" STAT COM NTLO") for line in kept) else "UKN"
    text = "\n".join(kept).encode("ascii", "replace").decode()
    (event, *_) = core.read_nordic(io.StringIO(f"{text}\n"), nordic_format=layout)
    event.event_descriptions = []
    arrivals = {str(arrival.pick_id): arrival for arrival in event.origins[0].arrivals}
    for pick in event.picks:
        if (arrival := arrivals.get(str(pick.resource_id))) is None:  # an onset with an amplitude on its line
            event.origins[0].arrivals.append(
                arrival := Arrival(pick_id=pick.resource_id, phase=pick.phase_hint)
            )
        code = str(pick.get("extra", {}).get("nordic_pick_weight", {}).get("value"))
        used = 1.0 if arrival.time_weight is None else arrival.time_weight
        arrival.time_weight = min(used, _NORDIC_WEIGHTS.get(code, 1.0))
    return event


def read_nlloc(file: EventFile) -> Read:
    """NonLinLoc's hypocentre files, of one event or many."""
    _require_obspy(file, "NonLinLoc")
    for first, block in file.blocks("NLLOC "):
        place = f"line {first}"
        lines = {words[0]: words for line in block if (words := line.split())}
        try:
            if lines.get("TRANSFORM", [])[1:2] == ["NONE"]:
                raise file.error(
                    place, "its place is on a grid without latitudes; locate it with a TRANS line"
                )
            if "END_NLLOC" not in lines or "GEOGRAPHIC" not in lines:
                raise file.error(place, "this event is cut short, or was not located")
            with reading_with_obspy(f"{file.name}, {place}", "NonLinLoc"):
                from obspy.io.nlloc.core import read_nlloc_hyp

                (read,) = read_nlloc_hyp(io.StringIO("\n".join(_nlloc_lines(block, lines))))
                event = _converted(read, file, place)
        except SeiscoreError as error:
            yield error
            continue
        yield replace(event, **_nlloc_magnitude(lines.get("QUALITY", [])))


def _nlloc_lines(block: list[str], lines: dict[str, list[str]]) -> Iterator[str]:
    quality = dict(zip(lines["QUALITY"], lines["QUALITY"][1:], strict=False))
    signature = " ".join(lines.get("SIGNATURE", [])[1:]).strip('"')
    yield block[0].strip()
    yield _NLLOC_SIGNATURE.format(re.split(r"obs:|NLLoc:|\"", signature)[0].strip() or "NonLinLoc")
    yield from (line.format(quality["RMS"], quality["Gap"]) for line in _NLLOC_DEFAULTS.values())
    yield "PUBLIC_ID None"
    in_scatter = False
    for line in map(str.strip, block[1:]):
        in_scatter = (in_scatter or line.startswith("SCATTER")) and not line.startswith("END_NLLOC")
        if not in_scatter and not line.startswith("SIGNATURE") and (" " in line or line.startswith("END_")):
            yield line
        if line.startswith("END_NLLOC"):
            return


def _nlloc_magnitude(quality: list[str]) -> dict[str, Any]:
    """ObsPy passes these over. Each is followed by its number of stations."""
    for word, scale in (("Mamp", "ML"), ("Mdur", "Md")):
        if found := re.search(rf"{word} (-?[0-7](?:\.\d+)?) [1-9]", " ".join(quality)):
            return {"magnitude": float(found[1]), "magnitude_type": scale}
    return {}


def read_other(file: EventFile) -> Read:
    """Whatever else ObsPy knows."""
    try:
        import_extra("obspy", "ObsPy", "formats")
    except SeiscoreError as error:
        raise UnknownFormatError(file.name, f"if it is of a rarer kind, {error}") from None
    with TemporaryDirectory() as scratch:
        # Some of its readers take only a name, so they get one that is no URL, pattern or archive.
        (copy := Path(scratch, "events")).write_bytes(read_bytes(file.path, MAX_WHOLE_BYTES))
        with reading_with_obspy(file.name, "a catalogue of a rarer kind") as obspy:
            found = next((name for name, fits in _other_formats() if _fits(fits, copy)), None)
        if found is None:
            raise UnknownFormatError(file.name)
        with reading_with_obspy(file.name, found):
            catalog = obspy.read_events(str(copy), found, check_compression=False)
    for number, event in enumerate(catalog, 1):
        try:
            with reading_with_obspy(f"{file.name}, event {number}", found):
                converted = _converted(event, file, f"event {number}")
        except SeiscoreError as error:
            yield error
        else:
            yield converted


@cache
def _other_formats() -> list[tuple[str, Any]]:
    from obspy.core.util.base import ENTRY_POINTS
    from obspy.core.util.misc import buffered_load_entry_point

    ours = {"QUAKEML", "SC3ML", "SCML", "CSV", "CSZ", "EVENTTXT", "HYPODDPHA", "NORDIC", "NLLOC_HYP"}
    return [
        (name, buffered_load_entry_point(entry.dist.name, f"obspy.plugin.event.{name}", "isFormat"))
        for name, entry in ENTRY_POINTS["event"].items()
        if name not in ours
    ]


def _fits(test: Any, path: Path) -> bool:
    try:
        return bool(test(str(path)))
    except (ValueError, LookupError, TypeError, StopIteration):  # a test that stumbles has not met its format
        return False


def _require_obspy(file: EventFile, format_name: str) -> None:
    """So that its absence is said once for a file, and not for each event."""
    with reading_with_obspy(file.name, format_name):
        return


def _converted(event: Any, file: EventFile, place: str) -> Event:
    from obspy import Catalog
    from obspy.io.quakeml.core import Pickler

    event.focal_mechanisms, event.amplitudes, event.station_magnitudes, event.comments = [], [], [], []
    converted = event_in(fromstring(Pickler().dumps(Catalog([event]))), file, place)
    return replace(converted, id="") if _MADE_UP_ID.search(converted.id) else converted
