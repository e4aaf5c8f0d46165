"""Formats whose samples lie in other files, which must be in or below the folder of the one given."""

import os
from pathlib import Path

import numpy as np

from seiscore.errors import SeiscoreError

HAVE_COMPANIONS = ("CSS", "NNSA_KB_CORE", "Q")
_WFDISC_SAMPLE_BYTES = 4


def companion_bytes(key: str, data: bytes, path: Path) -> int:
    """How much ObsPy will read from the files that a file's `data` names. One out of place is an error."""
    if key == "Q":
        return _checked(path.with_suffix(".QBN"), path).stat().st_size
    total, shift = 0, key == "NNSA_KB_CORE"  # its columns are one further to the right
    for line in (line[shift:].decode("ascii", "replace") for line in data.split(b"\n") if line):
        if not (line.isascii() and line.rstrip("\r").isprintable() and line[79:87].strip().isdecimal()):
            raise SeiscoreError("a row of the wfdisc table is damaged; mend it or take it out")
        named = path.parent / line[148:212].strip() / line[213:245].strip()
        zipped = Path(f"{named}.gz")  # ObsPy tries this next
        _checked(zipped if not os.path.lexists(named) and os.path.lexists(zipped) else named, path)
        total += int(line[79:87]) * _WFDISC_SAMPLE_BYTES
    return total


def _checked(companion: Path, path: Path) -> Path:
    try:
        inside = companion.resolve().is_relative_to(path.parent.resolve())
    except (OSError, RuntimeError):  # a loop of links
        inside = False
    if not inside:
        raise SeiscoreError(
            f"its samples are in {companion}, outside its folder; move them there, and name them so"
        )
    if not companion.is_file():
        raise SeiscoreError(f"its samples should be in {companion}; put that file there")
    return companion


def q_byte_order(path: Path) -> str:
    """A Q file does not state it. In the wrong order, floats have sizes that no recording has."""
    with path.with_suffix(".QBN").open("rb") as file:
        data = file.read(1 << 20)

    def absurd(order: str) -> int:
        words = np.frombuffer(data, f"{order}u4", len(data) // 4)
        exponents = (words[words << 1 != 0] >> 23 & 0xFF).astype(int) - 127
        return int((np.abs(exponents) > 64).sum())

    return min("<>", key=absurd)
