"""Finding a table's header line, its delimiter, and the columns that a reader wants."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, islice
from typing import TYPE_CHECKING, NamedTuple

from seiscore.errors import SeiscoreError
from seiscore.tables.cells import Field, Kind, clean_text

if TYPE_CHECKING:
    from _csv import Reader

MAX_LINES_ABOVE_HEADER = 200
_DELIMITERS = (",", ";", "\t", "|", " ")
_PREFERRED, _NAME, _ALIAS, _FALLBACK = range(4)
_DATES = ("date", "dateutc", "日期")
_MOST_NAMED = 8  # columns in one message

Layouts = Sequence[Sequence[str]]
"""Sets of fields, of which a table needs one in full. The first that it has is read, and the others not."""


@dataclass(frozen=True, slots=True)
class Source:
    """Where a field's cells are."""

    field: Field
    index: int
    factor: float = 1.0
    date_index: int | None = None
    """For a time, the column that holds its date, if that is apart."""
    has_unit: bool = False
    """Whether the file states the unit."""
    is_fallback: bool = False


@dataclass(frozen=True, slots=True)
class Header:
    """A table's layout."""

    line: int
    delimiter: str
    titles: list[str]
    sources: list[Source]
    notes: list[str]
    """The lines above it."""
    doubts: list[str]
    """Of columns that are not read, and perhaps should be."""


class NoHeaderError(SeiscoreError):
    """No line names the columns that are needed."""

    def __init__(self, message: str, found: int = 0) -> None:
        super().__init__(message)
        self.found = found
        """How many wanted columns the nearest line has."""


class _Spelling(NamedTuple):
    field: Field
    factor: float
    has_unit: bool
    rank: int
    """Of several columns for a field, the lowest is read."""


def split_rows(lines: Iterable[str], delimiter: str) -> "Reader":
    """The cells of each line. A space as delimiter stands for any run of spaces and tabs."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def find_header(
    lines: Iterator[str], name: str, fields: Sequence[Field], others: Kind | None, layouts: Layouts = ()
) -> Header:
    """Read lines up to and including the first that names every required field."""
    in_layouts = {each for layout in layouts for each in layout}
    always = [field.name for field in fields if field.required and field.name not in in_layouts]
    choices = [[*always, *layout] for layout in layouts] or [always]
    most, fault = 0, ""
    notes: list[str] = []
    for number, line in enumerate(islice(lines, MAX_LINES_ABOVE_HEADER), 1):
        known = _spellings(fields, letters_of(line))
        for delimiter in _DELIMITERS:
            titles = [clean_text(cell) for cell in next(split_rows([line], delimiter), [])]
            keys = [_key(title, known) for title in titles]
            found = {known[key].field.name for key in keys if key in known}
            # Words between spaces are more often a title or a comment than a header.
            prose = delimiter == " " and (2 * len(found) < len(titles) if others is None else line[0] == "#")
            prose = prose or (delimiter == " " and any(mark in line for mark in ",;|"))
            if prose or not found or (others and sum(map(bool, titles)) < 2):
                continue
            place = f"{name}, line {number}"
            pairs = zip(titles, keys, strict=True)
            unknown = [title for title, key in pairs if key not in known and key not in ("", *_DATES)]
            if complete := [set(choice) for choice in choices if found.issuperset(choice)]:
                sources = _sources(titles, keys, _without(known, in_layouts - complete[0]), others, place)
                fuller = {each for choice in choices if complete[0].issubset(choice) for each in choice}
                doubts = _doubts(unknown, _without(known, in_layouts - fuller), sources)
                said = [] if others else [f"{place}: {doubt}" for doubt in doubts]
                return Header(number, delimiter, titles, sources, notes, said)
            if len(found) > most:
                nearest = max(choices, key=lambda choice: len(found.intersection(choice)))
                missing = " or ".join(each for each in nearest if each not in found)
                beside = f", and {_listed(unknown)} not known" if unknown and not others else ""
                most, fault = len(found), f"{place}: no column for {missing}{beside}"
        notes.append(line.strip())
    wanted = " or ".join(map(",".join, choices[:2])) + (",NAME,NAME..." if others else "")
    if most:
        raise NoHeaderError(f"{fault}; the header needs {wanted}", most)
    cause = f"no header in the first {MAX_LINES_ABOVE_HEADER} lines" if any(notes) else "the file is empty"
    raise NoHeaderError(f"{name}: {cause}; it should start with a line that names the columns {wanted}")


def without_comment_mark(header: Header, lines: Iterator[str]) -> tuple[Header, Iterator[str]]:
    """A `#` that stands apart before the titles is a column only if the rows have a cell for it."""
    if not re.fullmatch("[#%!*/]+", header.titles[0]) or header.sources[0].index == 0:
        return header, lines
    ahead = list(islice(lines, MAX_LINES_ABOVE_HEADER))
    rows = (next(split_rows([line], header.delimiter), []) for line in ahead if line.strip()[:1] not in "#%!")
    filled = [row for row in rows if any(row)]
    if all(len(row) < len(header.titles) for row in filled):
        sources = [
            replace(one, index=one.index - 1, date_index=one.date_index and one.date_index - 1)
            for one in header.sources
        ]
        header = replace(header, titles=header.titles[1:], sources=sources)
    return header, chain(ahead, lines)


def letters_of(title: str) -> str:
    """A title or a unit without letter case, accents, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", title).lower()))


_known_letters = cache(letters_of)  # of our own titles


def _without_remark(title: str) -> str:
    return letters_of(re.sub(r"[(\[（].*", "", title))


def _key(title: str, known: dict[str, _Spelling]) -> str:
    """A title as it is looked up. A remark in brackets is dropped, unless it may be a unit that matters."""
    bare = _without_remark(title)
    return bare if bare in known and known[bare].field.kind in ("text", "integer") else letters_of(title)


def units_of(field: Field) -> dict[str, float]:
    """The units that a column may be in, as `letters_of` spells them, each with its factor."""
    if field.kind == "time":
        return dict.fromkeys(("utc", "gmt", "z", "iso", "iso8601"), 1.0)
    if field.kind in ("latitude", "longitude"):
        ahead, behind = ("north", "south") if field.kind == "latitude" else ("east", "west")
        words = ("", "deg", "degree", "degrees", "decimaldegrees", "dd", "wgs84")
        signs = {"": 1.0, ahead: 1.0, ahead[0]: 1.0, behind: -1.0, behind[0]: -1.0}
        return {word + side: sign for word in words for side, sign in signs.items()}
    return {_known_letters(unit): factor for unit, factor in field.units}


def _spellings(fields: Sequence[Field], line: str) -> dict[str, _Spelling]:
    """Titles by their letters. With units there are thousands, so only those in `line` are made."""
    known: dict[str, _Spelling] = {}
    fallbacks: dict[str, _Spelling] = {}
    for field in fields:
        ranks = {title: rank for rank, title in enumerate(field.fallbacks, _FALLBACK)}
        ranks |= dict.fromkeys((*field.aliases, field.name), _ALIAS) | dict.fromkeys(
            field.preferred, _PREFERRED
        )
        for title, rank in ranks.items():
            letters, into = _known_letters(title), known if rank < _FALLBACK else fallbacks
            if letters in line:
                units = units_of(field).items()
                into |= {
                    letters + unit: _Spelling(field, factor, True, rank)
                    for unit, factor in units
                    if letters + unit in line
                }
            elif rank >= _FALLBACK:
                continue
            into[letters] = _Spelling(field, 1.0, False, rank)
        known[_known_letters(field.name)] = _Spelling(field, 1.0, "_" in field.name, _NAME)
    return fallbacks | known


def _without(known: dict[str, _Spelling], names: set[str]) -> dict[str, _Spelling]:
    return {key: each for key, each in known.items() if each.field.name not in names}


def _sources(
    titles: list[str], keys: list[str], known: dict[str, _Spelling], others: Kind | None, place: str
) -> list[Source]:
    dates = [index for index, key in enumerate(keys) if key in _DATES]
    named = {index: known[key] for index, key in enumerate(keys) if key in known}
    clocks = {
        each.field.name for index, each in named.items() if each.field.kind == "time" and index not in dates
    }
    date_index = dates[0] if len(dates) == len(clocks) == 1 else None
    named = {index: each for index, each in named.items() if index != date_index}
    best = {each.field.name: each.rank for each in sorted(named.values(), key=lambda each: -each.rank)}
    chosen: dict[str, Source] = {}
    for index, title in enumerate(titles):
        if index in named and named[index].rank == best[named[index].field.name]:
            field, factor, has_unit, rank = named[index]
            dated = date_index if field.kind == "time" else None
            source = Source(field, index, factor, dated, has_unit, rank >= _FALLBACK)
        elif others and title and index != date_index:
            source = Source(Field(title, others, required=False), index)
        else:
            continue
        if (first := chosen.setdefault(source.field.name, source)) is not source:
            both = f"{titles[first.index]!r} and {title!r}"
            raise SeiscoreError(f"{place}: columns {both} are both {source.field.name}; remove one")
    return list(chosen.values())


def _doubts(unknown: list[str], known: dict[str, _Spelling], sources: list[Source]) -> Iterator[str]:
    """An unknown column beside a missing one may be that very column."""
    if not unknown:
        return
    present = {source.field.name for source in sources}
    absent = {
        key: each.field
        for key, each in known.items()
        if each.field.name not in present
        and (each.rank == _NAME or (each.rank < _FALLBACK and not each.has_unit))
    }
    meant = {title: _meant(title, absent) for title in unknown[:100]}
    for title, field in meant.items():
        if field:
            yield f"column {title!r} is ignored; did you mean {field.name!r}?"
    missed = [
        field.name
        for field in {field.name: field for field in absent.values()}.values()
        if (bool(field.units) if field.expected is None else field.expected) and field not in meant.values()
    ]
    if missed and (rest := [title for title in unknown if not meant.get(title)]):
        yield f"no column for {' or '.join(missed)}, and {_listed(rest)} not known; if that is it, rename it"


def _listed(titles: list[str]) -> str:
    some = ", ".join(repr(title[:40]) for title in titles[:_MOST_NAMED])
    return some + (" and more" if titles[_MOST_NAMED:] else "") + (" are" if titles[1:] else " is")


def _meant(title: str, absent: dict[str, Field]) -> Field | None:
    """The missing field that a title stands for, if it is misspelt, or goes on with an unknown unit."""
    import difflib

    for name in (_without_remark(title), letters_of(re.sub(r"[\W_]+[^\W_]+$", "", title[:100]))):
        if name in absent and len(name) > 3:
            return absent[name]
    near = difflib.get_close_matches(letters_of(title), absent, 1, 0.85)
    return absent[near[0]] if near else None
