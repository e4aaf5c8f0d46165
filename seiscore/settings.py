"""The one way to fill a settings class from TOML, and to print one with its documentation.

A settings class is a frozen dataclass with a docstring under each field. None means "derived from the
data"; TOML has no null, so it is the absence of a key.
"""

import dataclasses
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from seiscore.errors import SeiscoreError, did_you_mean
from seiscore.tables.text import read_text
from seiscore.times import parse_time

MAX_SETTINGS_BYTES = 4 << 20

_T = TypeVar("_T")
_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    Path: "a path in quotes",
}


class _MismatchError(SeiscoreError):
    """A value of another type than the field's; another member of a union may still take it."""


class _UnknownError(SeiscoreError):
    """A key that its section does not have. Only `from_table` can see whether another section has it."""

    def __init__(self, key: str, name: str, known: Iterable[str]) -> None:
        super().__init__(key)
        self.name, self.known = name, known


def read_toml(path: Path | str) -> dict[str, Any]:
    """The tables of a TOML file, in whichever encoding it was saved."""
    import tomllib

    text = read_text(path, MAX_SETTINGS_BYTES)
    # Word processors and web pages put spaces around keys that TOML does not know.
    text = re.sub(r"(?m)^[\w. \t\xa0\u3000=-]+", lambda match: re.sub("[\xa0\u3000]", " ", match[0]), text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise SeiscoreError(f"{path}: brackets are nested too deeply") from None
    except ValueError as error:
        match = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error), re.DOTALL)
        lines = text.rstrip("\n").split("\n")
        cause, number = (match[1], int(match[2] or len(lines))) if match else (str(error), len(lines))
        line = lines[min(number, len(lines)) - 1]
        raise SeiscoreError(f"{path}, line {number}: {cause}; {_syntax_remedy(line)}") from None


def _syntax_remedy(line: str) -> str:
    if re.search("[“”„‘’]", line):
        return 'use straight quotes (")'
    if "\\" in line:
        return "write a path with / or put it in 'single quotes'"
    if re.search(r"=\s*-?\d+,\d", line):
        return "use a decimal point"
    if re.search(r"=\s*(True|False|TRUE|FALSE|yes|no|on|off)\b", line):
        return "write true or false"
    return 'write each key once, as  name = 1.5  or  name = "text"'


def from_table(cls: type[_T], table: Mapping[str, Any], where: str) -> _T:
    """Fill a settings class. `where` starts each error message: the file, and the section if need be.

    A whole-number field whose name ends in `_ns` also takes a time, such as `2024-01-31T12:00:00Z`.
    """
    try:
        instance: _T = _convert(cls, table, where, "")
    except _UnknownError as error:
        homes = [f"[{path}]" for path, names in _sections(cls) if error.name in names]
        remedy = f"it belongs under {' or '.join(homes)}" if homes else did_you_mean(error.name, error.known)
        raise SeiscoreError(f"{where}: unknown setting {str(error)!r}; {remedy}") from None
    return instance


def _fill(cls: Any, table: Mapping[str, Any], where: str, prefix: str) -> Any:
    hints = get_type_hints(cls)
    fields = {field.name: field for field in dataclasses.fields(cls) if field.init}
    values = {}
    for key, value in table.items():
        name = key if key in fields else key.lower().replace("-", "_")
        if name not in fields:
            raise _UnknownError(prefix + key, name, fields)
        if name in values:
            raise SeiscoreError(f"{where}: {prefix}{name} is given twice; remove one")
        values[name] = _convert(hints[name], value, where, prefix + name)
    for name, field in fields.items():
        if name not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise SeiscoreError(f"{where}: {prefix}{name} is missing; add it as {_describe(hints[name])}")
    try:
        return cls(**values)
    except SeiscoreError as error:
        raise SeiscoreError(f"{where}: {prefix[:-1] + ': ' if prefix else ''}{error}") from None


def _sections(cls: Any, prefix: str = "") -> Iterator[tuple[str, Iterable[str]]]:
    """Every section below a settings class, with its keys."""
    for section, hint in get_type_hints(cls).items():
        for inner in filter(dataclasses.is_dataclass, (hint, *get_args(hint))):
            yield prefix + section, get_type_hints(inner)
            yield from _sections(inner, f"{prefix}{section}.")


def _convert(hint: Any, value: Any, where: str, key: str) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint is Any or (hint is NoneType and value is None):
        return value
    if origin in (Union, UnionType):
        members = [member for member in arguments if member is not NoneType or value is None]
        for member in members:
            try:
                return _convert(member, value, where, key)
            except _MismatchError:
                if len(members) == 1:
                    raise
    elif dataclasses.is_dataclass(hint):
        if isinstance(value, Mapping):
            return _fill(hint, value, where, f"{key}." if key else "")
    elif origin in (dict, Mapping):
        if isinstance(value, Mapping):
            return {
                _convert(arguments[0], name, where, key): _convert(arguments[1], item, where, f"{key}.{name}")
                for name, item in value.items()
            }
    elif origin in (tuple, list):
        items = value if isinstance(value, list | tuple) else [value]  # one item needs no brackets
        kinds = arguments[:1] * len(items) if origin is list or arguments[-1] is ... else arguments
        if len(kinds) == len(items):
            pairs = enumerate(zip(kinds, items, strict=True), 1)
            return origin(_convert(kind, item, where, f"{key}[{number}]") for number, (kind, item) in pairs)
    elif (scalar := _scalar(hint, value, where, key)) is not None:
        return scalar
    shown = "a section" if isinstance(value, Mapping) else _toml_value(value)[:60]
    raise _MismatchError(f"{where}: {key or 'this'} is {shown}, but must be {_describe(hint)}")


def _scalar(hint: Any, value: Any, where: str, key: str) -> Any:
    """The value as the field's type, or None if it is not one."""
    if get_origin(hint) is Literal:
        return next((word for word in get_args(hint) if str(word).lower() == str(value).lower()), None)
    if isinstance(value, bool) or hint is bool:
        return value if type(value) is hint else None
    if hint is int and key.endswith("_ns") and isinstance(value, str | date):
        try:
            return parse_time(str(value))
        except SeiscoreError as error:
            raise SeiscoreError(f"{where}: {key}: {error}") from None
    if hint in (int, float):
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            return None
        if not math.isfinite(number) or (hint is int and not number.is_integer()):
            return None
        return hint(value if isinstance(value, int) else number)
    if hint is str and isinstance(value, date):
        return value.isoformat()
    if hint is Path and isinstance(value, str):
        return Path(value).expanduser() if value.isprintable() else None
    return value if isinstance(hint, type) and isinstance(value, hint) else None


def _describe(hint: Any) -> str:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Literal:
        return "one of " + ", ".join(map(_toml_value, arguments))
    if origin in (Union, UnionType):
        return " or ".join(_describe(member) for member in arguments if member is not NoneType)
    if origin in (tuple, list):
        return "a list" if origin is list or arguments[-1] is ... else f"a list of {len(arguments)} values"
    return _WORDS.get(hint, "a section")


def field_docs(cls: type) -> dict[str, str]:
    """The docstring under each field of a settings class."""
    import ast
    import inspect
    import textwrap
    from itertools import pairwise

    docs = {}
    for base in filter(dataclasses.is_dataclass, reversed(cls.__mro__)):
        definition = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0]
        for pair in pairwise(ast.iter_child_nodes(definition)):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    docs[name] = " ".join(text.split())
    return docs


def to_toml(instance: Any, section: str = "") -> str:
    """TOML that `from_table` reads back as `instance`, with each field's documentation above it."""
    return "\n".join(_lines(instance, section, f"[{section}]" if section else "")).strip("\n") + "\n"


def _lines(instance: Any, section: str, heading: str) -> Iterator[str]:
    import textwrap

    docs = field_docs(type(instance))
    sections: list[str] = []
    if heading:
        yield heading
    for name in (field.name for field in dataclasses.fields(instance) if field.init):
        value, inner = getattr(instance, name), f"{section}.{name}" if section else name
        comment = [f"# {line}" for line in textwrap.wrap(docs.get(name, ""), 98)]
        if dataclasses.is_dataclass(value):
            sections += [*comment, *_lines(value, inner, f"[{inner}]")]
        elif isinstance(value, tuple | list) and value and dataclasses.is_dataclass(value[0]):
            sections += [*comment, *(line for item in value for line in _lines(item, inner, f"[[{inner}]]"))]
        else:
            yield from (*comment, f"# {name} =" if value is None else f"{name} = {_toml_value(value)}", "")
    yield from sections


def _toml_value(value: Any) -> str:
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        pairs = (
            f"{_toml_value(str(key))} = {_toml_value(item)}"
            for key, item in value.items()
            if item is not None
        )
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    if isinstance(value, int | float):
        return str(value).lower()
    return json.dumps(str(value), ensure_ascii=False).replace("\x7f", "\\u007f")


def require_range(settings: object, name: str, least: float, most: float) -> None:
    """For `__post_init__`: refuse a setting that is given and lies outside a range."""
    value = getattr(settings, name)
    if value is not None and not least <= value <= most:
        raise SeiscoreError(f"{name} is {value:g}, but must be from {least:g} to {most:g}")
