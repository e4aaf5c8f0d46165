"""Tables of arrival times: people's, and those of PhaseNet, SeisBench, PyOcto, GaMMA and QuakeMigrate."""

import logging
import re
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path

from seiscore.event import Phase, Pick, Polarity
from seiscore.formats.events.picks_by_wave import WAVE_FIELDS, WAVE_LAYOUTS, one_row_a_pick
from seiscore.formats.stations.codes import (
    CHANNEL,
    LOCATION,
    NETWORK,
    STATION,
    Codes,
    location_code,
    station_codes,
)
from seiscore.tables import Field, Table, read_table
from seiscore.tables.cells import SECONDS, is_number, plain_numbers, plain_spelling
from seiscore.times import format_time

log = logging.getLogger(__name__)

PICK_COLUMNS = (
    "event_id",
    "network",
    "station",
    "location",
    "channel",
    "phase",
    "time",
    "weight",
    "polarity",
)

_NONE = -1  # QuakeMigrate's for no pick, and GaMMA's for no event
# What pickers and associators also write, and what is therefore no misspelling of anything.
_UNUSED = (
    *(
        "index",
        "phase_index",
        "pick_idx",
        "pick_index",
        "data_id",
        "dt_s",
        "start_time",
        "end_time",
        "residual",
    ),
    *("amp", "phase_amp", "phase_amplitude", "snr", "seed_ids", "polarity_probability", "gamma_score"),
    *("prob_gamma", "prob_gmma", "p_amp", "s_amp", "ps_idx", "ps_prob"),
)
_FIELDS = (
    NETWORK,
    replace(STATION, fallbacks=(*STATION.fallbacks, "fname", "file_name")),
    LOCATION,
    CHANNEL,
    Field(
        "phase", aliases=("phase_type", "phase_hint", "phase_name", "pha", "震相"), fallbacks=("type", "fase")
    ),
    Field(
        "time",
        "time",
        # Where picks are joined to their events, `time` is the origin's.
        preferred=("arrival_time", "pick_time", "phase_time", "time_pick", "到时"),
        fallbacks=("arrival", "peak_time", "datetime", "timestamp"),
        no_value=_NONE,
    ),
    *WAVE_FIELDS,
    Field(
        "event_id",
        aliases=("event", "evid"),
        required=False,
        fallbacks=("event_index", "event_idx", "evento"),
        expected=True,
    ),
    Field("weight", "number", ("wt",), required=False, limits=(0, 1)),
    Field(
        "polarity", aliases=("pol", "first_motion"), required=False, fallbacks=("phase_polarity", "predict")
    ),
    Field(
        "uncertainty_s",
        "number",
        ("uncertainty",),
        required=False,
        units=SECONDS,
        limits=(0, 100),
        fallbacks=("pick_error",),
        no_value=_NONE,
        expected=False,
    ),
    Field(
        "quality",
        required=False,
        preferred=("probability",),
        fallbacks=("phase_score", "phase_prob", "prob", "peak_value", "score", "confidence"),
    ),
    Field("manual", required=False),
    Field("modelled_time", required=False),
    Field("unused", required=False, fallbacks=_UNUSED),
)
_LAYOUTS = (("phase", "time"), *WAVE_LAYOUTS)
_SURE_POLARITY = 0.5  # of PhaseNet+'s score, the chance of up less that of down
_WAVES: tuple[Phase, ...] = ("P", "S")
_PHASES = {
    onset + wave + path: wave
    for wave in _WAVES
    for onset in ("", "I", "E")
    for path in ("", "G", "N", "B", "*", "1")
}
_POLARITIES: dict[str, Polarity] = {
    **dict.fromkeys(("u", "up", "c", "compression", "positive", "+"), "U"),
    **dict.fromkeys(("d", "down", "dilatation", "negative", "-"), "D"),
}
_NO_POLARITY = ("", ".", "k", "n", "x", "unknown", "undecidable")  # RPNet writes K, and SeisBench N


def read_picks(path: Path | str) -> list[tuple[str | None, Pick]]:
    """Read a table `network,station,phase,time`: each pick with its event's id, if it has one.

    Pg, Pn and the like count as P or S. Later phases and amplitude readings are left out, with a warning.
    So are the picks of event -1, which an associator has turned down, unless it found no event at all.
    """
    table = read_table(path, _FIELDS, layouts=_LAYOUTS)
    if "phase" not in table.columns:
        table = one_row_a_pick(table)
    phases = {name: _PHASES.get(name.upper()) for name in set(table["phase"])}
    others = Counter(name for name in table["phase"] if not phases[name])
    if others:
        names = ", ".join(repr(name[:20]) for name, _ in others.most_common(5))
        if others.total() == len(table):
            raise table.error(0, f"no phase is P or S; found {names}")
        log.warning("%s: left out %d rows whose phase is not a first P or S: %s", path, others.total(), names)
    columns = (
        _event_ids(table, Path(path)),
        map(cache(_channel), station_codes(table), table["location"], table["channel"]),
        map(phases.get, table["phase"]),
        table["time"],
        _qualities(table),
        table["uncertainty_s"],
        _polarities(table),
        table["weight"],
        map(cache(_is_manual), table["manual"]),
    )
    picks = [
        (
            event,
            Pick(
                channel,
                phase,
                time_ns,
                quality,
                error_s or None,
                sign,
                1.0 if weight is None else weight,
                manual=manual,
            ),
        )
        for event, channel, phase, time_ns, quality, error_s, sign, weight, manual in zip(
            *columns, strict=True
        )
        if phase and time_ns is not None
    ]
    return _without_unassociated(picks, table.name)


def _event_ids(table: Table, path: Path) -> list[str | None]:
    """QuakeMigrate writes a file for each event, and names it by the digits of the event's time."""
    if "modelled_time" in table.columns and "event_id" not in table.columns:
        times = [time_ns for time_ns in table["time"] if time_ns is not None]
        if times and len(set(table.rows("station", "phase"))) == len(table):  # else several were joined
            named = re.search(r"\d{14,}", path.name)
            return [named[0] if named else re.sub(r"\D", "", format_time(min(times), 3))] * len(table)
    events = set(table["event_id"])
    if all(re.fullmatch(r"-?\d+\.0", event) for event in events if event):  # as pandas writes whole numbers
        return [event and event.removesuffix(".0") for event in table["event_id"]]
    return table["event_id"]


def _without_unassociated(picks: list[tuple[str | None, Pick]], name: str) -> list[tuple[str | None, Pick]]:
    events = {event for event, _ in picks if event}
    unassociated = {event for event in events if is_number(event, _NONE)}
    if not unassociated:
        return picks
    if unassociated == events:
        return [(None, pick) for _, pick in picks]
    kept = [(event, pick) for event, pick in picks if event not in unassociated]
    remedy = "remove the column of events to have all picks associated anew"
    log.info("%s: left out %d unassociated picks, of event -1; %s", name, len(picks) - len(kept), remedy)
    return kept


def _qualities(table: Table) -> list[float]:
    """Probabilities. People also keep classes and letters under `quality`, where 0 is the best."""
    cells = list(set(table["quality"]))
    numbers = plain_numbers([plain_spelling(cell or "").replace(",", ".") or "1" for cell in cells])
    if numbers is None or not all(0 <= number <= 1 for number in numbers) or set(numbers) in ({0}, {0, 1}):
        title = table.title("quality") or "quality"
        log.warning("%s: column %r is ignored, as it holds no probabilities from 0 to 1", table.name, title)
        return [1.0] * len(table)
    return list(map(dict(zip(cells, numbers, strict=True)).__getitem__, table["quality"]))


def _polarities(table: Table) -> list[Polarity | None]:
    signs: dict[str | None, Polarity | None] = {}
    strange = []
    for cell in dict.fromkeys(table["polarity"]):
        word = (cell or "").lower().replace("−", "-")
        signs[cell] = _POLARITIES.get(word)
        if (score := plain_numbers([word.replace(",", ".")])) and abs(score[0]) <= 1:
            signs[cell] = None if abs(score[0]) < _SURE_POLARITY else "U" if score[0] > 0 else "D"
        elif not signs[cell] and plain_spelling(word) not in _NO_POLARITY:
            strange.append(word[:20])
    if strange:
        log.warning("%s: polarities such as %r are not understood; write U or D", table.name, strange[0])
    return [signs[cell] for cell in table["polarity"]]


def _is_manual(cell: str | None) -> bool:
    return (cell or "").lower() in ("true", "yes", "1")


def _channel(codes: Codes, location: str | None, channel: str | None) -> str:
    if channel and channel.count(".") == 3:
        location, channel = channel.split(".")[2:]
    return f"{codes.station}.{location_code(location) or codes.location}.{channel or codes.channel}"


def pick_row(event_id: str | None, pick: Pick) -> tuple[object, ...]:
    """A pick's cells under `PICK_COLUMNS`, as `read_picks` reads them."""
    return (
        event_id,
        *pick.channel.split("."),
        pick.phase,
        format_time(pick.time_ns),
        pick.weight,
        pick.polarity,
    )
