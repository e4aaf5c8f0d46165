"""Reading the parameters of a GET, and the fields of a JSON body."""

import math
from collections.abc import Sequence
from typing import Any

from seiscore.errors import SeiscoreError, did_you_mean
from seiscore.event import Record
from seiscore.serve.fdsn.query import Parameter
from seiscore.serve.route import Call
from seiscore.times import EARLIEST_NS, LATEST_NS, parse_time

CHANNELS = Parameter("channels", "string", "NET.STA.LOC.CHA with wildcards, between commas.", default="*")
START = Parameter("start", "dateTime", "On or after this time.")
END = Parameter("end", "dateTime", "Before this time.")


def asked(call: Call, parameters: Sequence[Parameter], needed: Sequence[str] = ()) -> dict[str, Any]:
    """Each parameter's value, or its default, or None."""
    known = {one.name: one for one in parameters}
    values: dict[str, Any] = {one.name: one.default and one.read(one.default) for one in parameters}
    for name, text in call.request.query_params.items():
        if name not in known:
            raise SeiscoreError(f"there is no parameter {name[:40]!r}; {did_you_mean(name[:40], known)}")
        values[name] = known[name].read(text)
    if missing := [name for name in needed if values[name] is None]:
        raise SeiscoreError(f"give {' and '.join(missing)}")
    return values


def window_of(values: Record) -> tuple[int, int]:
    """`start` and `end`; one that is left out is open."""
    start_ns = EARLIEST_NS if values["start"] is None else values["start"]
    end_ns = LATEST_NS if values["end"] is None else values["end"]
    if start_ns >= end_ns:
        raise SeiscoreError("the start must be before the end")
    return start_ns, end_ns


class Fields:
    """One JSON object. A field that is null counts as left out; unknown ones are ignored."""

    def __init__(self, record: object, where: str = "") -> None:
        if not isinstance(record, dict):
            raise SeiscoreError(f"{where}write it as a JSON object")
        self._record, self._where = record, where

    def has(self, name: str) -> bool:
        """Whether it is given."""
        return self._record.get(name) is not None

    def text(self, name: str, longest: int = 64) -> str:
        """A string that must be there."""
        value = self._record.get(name)
        if not isinstance(value, str) or len(value) > longest:
            raise SeiscoreError(f"{self._where}{name} must be a text of up to {longest} characters")
        return value

    def choice(self, name: str, options: Sequence[Any], default: Any = None) -> Any:
        """One of the options."""
        value = self._record[name] if self.has(name) else default
        if value not in options:
            words = ", ".join(
                str(option).lower() if option in (True, False) else str(option) for option in options
            )
            raise SeiscoreError(f"{self._where}{name} must be one of: {words.replace('None', 'null')}")
        return value

    def number(self, name: str, least: float, most: float, default: float = math.nan) -> float:
        """A number within limits; without a default it must be there."""
        value = self._record[name] if self.has(name) else default
        if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
            raise SeiscoreError(f"{self._where}{name} must be a number from {least:g} to {most:g}")
        return value

    def time(self, name: str) -> int:
        """A time that must be there."""
        text = self.text(name)
        try:
            return parse_time(text)
        except SeiscoreError as error:
            raise SeiscoreError(f"{self._where}{error}") from None

    def items(self, name: str, most: int) -> list["Fields"]:
        """A list of objects."""
        value = self._record.get(name)
        if not isinstance(value, list) or len(value) > most:
            raise SeiscoreError(f"{self._where}{name} must be a list of up to {most} objects")
        return [Fields(item, f"{name}, number {number}: ") for number, item in enumerate(value, 1)]
