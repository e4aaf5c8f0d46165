"""Reading a request by the rules that the four services share."""

import fnmatch
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from seiscore.errors import SeiscoreError, did_you_mean, errors_in
from seiscore.serve.refusal import RefusalError
from seiscore.times import EARLIEST_NS, LATEST_NS, just_after, parse_time

MAX_LINES = 10_000
MAX_WILDCARDS = 2000

_T = TypeVar("_T")
_LONGEST_CODE = 64


@dataclass(frozen=True, slots=True)
class Parameter:
    """One row of a service's table, from which its requests are read and its WADL is written."""

    name: str
    kind: Literal["string", "dateTime", "double", "int", "boolean"]
    """As XML Schema names it."""
    doc: str
    short: str | None = None
    default: str | None = None
    options: tuple[str, ...] = ()
    least: float = -math.inf
    most: float = math.inf

    def read(self, text: str) -> Any:
        """The value that a text means."""
        text = text.strip()
        options = ("true", "false") if self.kind == "boolean" else self.options
        if options:
            text = next((option for option in options if option.lower() == text.lower()), text)
            if text not in options:
                raise SeiscoreError(f"{self.name} is {text[:40]!r}; use one of: {', '.join(options)}")
        if self.kind == "boolean":
            return text == "true"
        if self.kind == "dateTime":
            with errors_in(self.name):
                return parse_time(text)
        return text if self.kind == "string" else self._number(text)

    def _number(self, text: str) -> float:
        try:
            number = int(text) if self.kind == "int" else float(text)
        except ValueError:
            number = math.nan
        if not abs(number) < 1e15:
            raise SeiscoreError(f"{self.name} is {text[:40]!r}, which is not a usable {self.kind}")
        if not self.least <= number <= self.most:
            raise SeiscoreError(f"{self.name} is {text}; it must be from {self.least:g} to {self.most:g}")
        return number


TIMES = (
    Parameter("starttime", "dateTime", "On or after this time.", "start"),
    Parameter("endtime", "dateTime", "On or before this time.", "end"),
)
CODES = (
    Parameter("network", "string", "Codes between commas, with * and ?. A leading - leaves one out.", "net"),
    Parameter("station", "string", "As network.", "sta"),
    Parameter("location", "string", "As network; -- is the empty code.", "loc"),
    Parameter("channel", "string", "As network.", "cha"),
)
AREA = (
    Parameter("minlatitude", "double", "The box's southern edge.", "minlat", least=-90, most=90),
    Parameter("maxlatitude", "double", "Its northern edge.", "maxlat", least=-90, most=90),
    Parameter("minlongitude", "double", "Its western edge.", "minlon", least=-180, most=180),
    Parameter(
        "maxlongitude", "double", "Its eastern edge; it may cross 180.", "maxlon", least=-180, most=180
    ),
    Parameter("latitude", "double", "The centre for the radii.", "lat", "0", least=-90, most=90),
    Parameter("longitude", "double", "The centre for the radii.", "lon", "0", least=-180, most=180),
    Parameter("minradius", "double", "In degrees.", default="0", least=0, most=180),
    Parameter("maxradius", "double", "In degrees.", default="180", least=0, most=180),
)
NODATA = Parameter("nodata", "int", "The status of an empty answer.", default="204", options=("204", "404"))


class Codes:
    """A list of codes with wildcards, whatever their letter case."""

    def __init__(self, text: str = "*") -> None:
        words = {word.strip().upper() for word in text.split(",")}
        if max(map(len, words)) > _LONGEST_CODE:
            raise SeiscoreError(f"a code is longer than {_LONGEST_CODE} characters")
        unwanted = {word for word in words if word.startswith("-") and word != "--"}
        wanted = {"" if word == "--" else word for word in words - unwanted} or {"*"}
        self.is_any = wanted == {"*"} and not unwanted
        self._exact = {word for word in wanted if "*" not in word and "?" not in word}
        self._wild = wanted - self._exact
        self._unwanted = {"" if word == "---" else word[1:] for word in unwanted}
        self.patterns = self._wild | self._unwanted

    @property
    def only(self) -> set[str] | None:
        """All that can fit, if there is no wildcard."""
        return None if self._wild else self._exact

    def fits(self, code: str) -> bool:
        """Whether a code is asked for."""
        if self.is_any:
            return True
        code = code.upper()
        return (code in self._exact or _any_fits(code, self._wild)) and not _any_fits(code, self._unwanted)


def _any_fits(code: str, patterns: set[str]) -> bool:
    return any(fnmatch.fnmatchcase(code, pattern.replace("[", "[[]")) for pattern in patterns)


@dataclass(frozen=True, slots=True)
class Selection:
    """Channels and a window: a GET's parameters, or one line of a POST."""

    network: Codes
    station: Codes
    location: Codes
    channel: Codes
    start_ns: int
    end_ns: int
    """The first time after it; the services' own end is inside."""


class ByStation(Generic[_T]):
    """Things by network and station, so that a request of many lines does not try each on all."""

    def __init__(self, items: Iterable[tuple[str, str, _T]]) -> None:
        self._items: dict[str, list[tuple[str, _T]]] = {}
        for network, station, item in items:
            self._items.setdefault(station.upper(), []).append((network, item))

    def fitting(self, selection: Selection) -> Iterator[_T]:
        """Those whose two codes are asked for."""
        for station in filter(selection.station.fits, selection.station.only or self._items):
            yield from (item for net, item in self._items.get(station, ()) if selection.network.fits(net))


class Query:
    """A request's values by their long names, None where there is neither one nor a default."""

    def __init__(
        self, parameters: Sequence[Parameter], pairs: Iterable[tuple[str, str]], body: bytes | None
    ) -> None:
        by_name = {name: one for one in parameters for name in (one.name, one.short) if name}
        settings, lines = _split_body(body or b"")
        self._values: dict[str, Any] = {one.name: one.default and one.read(one.default) for one in parameters}
        self.given: set[str] = set()
        for key, text in (*pairs, *settings):
            if not (parameter := by_name.get(key.strip().lower())):
                raise SeiscoreError(f"there is no parameter {key[:40]!r}; {did_you_mean(key[:40], by_name)}")
            if parameter.name in self.given:
                raise SeiscoreError(f"{parameter.name} is given twice")
            self.given.add(parameter.name)
            self._values[parameter.name] = parameter.read(text)
        for name in self.given:
            low, high = self._values[name], self._values.get("max" + name.removeprefix("min"))
            if name.startswith("min") and name != "minlongitude" and high is not None and low > high:
                raise SeiscoreError(f"{name} is above max{name[3:]}")
        self.selections = self._selections(lines, "network" in by_name, body is not None)

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def _selections(
        self, lines: list[tuple[int, list[str]]], has_codes: bool, is_post: bool
    ) -> list[Selection]:
        window = (self["starttime"], self["endtime"])
        named = self.given & {one.name for one in CODES}
        if lines and (named or not has_codes):
            remedy = "give codes either as parameters or as lines" if has_codes else "write it as key=value"
            raise SeiscoreError(f"line {lines[0][0]} is not expected; {remedy}")
        if not lines:
            if is_post and has_codes and not named:
                raise SeiscoreError("a POST needs at least one line NET STA LOC CHA START END")
            codes = [self[one.name] if one.name in named else "*" for one in CODES]
            return [_selection(list(map(Codes, codes)), *window)]
        known: dict[str, Codes] = {}
        selections = []
        for number, words in lines:
            with errors_in(f"line {number}"):
                if len(words) not in (4, 6):
                    raise SeiscoreError("write it as NET STA LOC CHA START END, with -- for an empty code")
                times = [None if word == "*" else parse_time(word) for word in words[4:]] or window
                known |= {word: Codes(word) for word in words[:4] if word not in known}
                selections.append(_selection([known[word] for word in words[:4]], *times))
        # Each of these is tried on every station.
        if sum(len(one.station.patterns) for one in selections) > MAX_WILDCARDS or (
            sum(len(codes.patterns) for codes in known.values()) > MAX_WILDCARDS
        ):
            raise RefusalError(413, f"the request has over {MAX_WILDCARDS} wildcards; split it")
        return selections


def _selection(codes: list[Codes], start_ns: int | None, end_ns: int | None) -> Selection:
    if start_ns is not None and end_ns is not None and start_ns > end_ns:
        raise SeiscoreError("the start is after the end")
    network, station, location, channel = codes
    after_ns = LATEST_NS if end_ns is None else just_after(end_ns)
    return Selection(
        network, station, location, channel, EARLIEST_NS if start_ns is None else start_ns, after_ns
    )


def _split_body(body: bytes) -> tuple[list[tuple[str, str]], list[tuple[int, list[str]]]]:
    """A POST's `key=value` lines, and the words of its other lines with their numbers."""
    encoding = "utf-16" if body[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    settings, lines = [], []
    for number, line in enumerate(re.split(r"\r\n?|\n", body.decode(encoding, "replace")), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            key, equals, value = line.partition("=")
            if equals:
                settings.append((key, value))
            else:
                lines.append((number, line.split()))
    if len(lines) > MAX_LINES:
        raise RefusalError(413, f"the request has over {MAX_LINES} lines; split it")
    return settings, lines
