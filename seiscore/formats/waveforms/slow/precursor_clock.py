"""Giving each frame of a precursor line its minute, from counting and from the frame numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

NUMBERED_MINUTES = 20

FRAME = np.dtype(
    [
        ("number", "i2"),  # 1 to 20 in an hour's first minutes, and then 0
        ("values", "i2", 11),
        ("offset", "i8"),  # in the stream
        ("minute", "i8"),  # counted since the frame before; once it is placed, since 1970
        ("doubt", "i4"),  # by how many minutes that count may be too high
        ("after_damage", "?"),
        ("coarse", "?"),  # its minute could not be made sure of
    ]
)
Frames = NDArray[Any]

_BACKWARD_MINUTES = 2  # frames may be repeated, and the start time may be a little late
_MOST_HELD = 120


def numbers_at(minutes: NDArray[np.int64]) -> NDArray[np.int64]:
    """The frame numbers of minutes counted from 1970."""
    return np.where(minutes % 60 < NUMBERED_MINUTES, minutes % 60 + 1, 0)


class FrameClock:
    """Counts frames, and corrects the count where the frame numbers show that some were lost.

    A number is believed if it agrees with the count or with the next number, since no checksum guards it.
    The frames of an hour's last 40 minutes have no number, so in a capture they wait for the next hour's.
    """

    def __init__(self, minute_before_first: int) -> None:
        self._minute = minute_before_first
        self._doubt = 0
        self._held: Frames = np.empty(0, FRAME)

    def place(self, arrived: Frames, live: bool, last: bool = False) -> Frames:
        """The frames whose minute is now known. On a live line, only those that defy the count wait."""
        frames = np.concatenate([self._held, arrived])
        minutes = self._minute + np.cumsum(frames["minute"])
        numbered = np.flatnonzero(frames["number"])
        lost = (frames["number"][numbered] - 1 - minutes[numbered]) % 60
        believed = (lost == np.append(0, lost[:-1])) | (lost == np.append(lost[1:], -1))
        if last and len(numbered) and numbered[-1] == len(frames) - 1:
            # Nothing will come to confirm it, and frames are lost more often than numbers.
            believed[-1] = True
        anchors, changes = numbered[believed], np.diff(lost[believed], prepend=0) % 60
        jumps = np.zeros(len(frames) + 1, np.int64)
        shift = 0
        for n in np.flatnonzero(changes):
            between = slice(anchors[n - 1] + 1 if n else 0, anchors[n] + 1)
            back = min(
                int(frames["doubt"][between].sum()) + (0 if n else self._doubt) + _BACKWARD_MINUTES, 30
            )
            change = (int(changes[n]) + back) % 60 - back
            jumps[between] += np.diff(_spread(frames[between], minutes[between] + shift, change), prepend=0)
            shift += change
        minutes += np.cumsum(jumps[:-1])
        settled = anchors[-1] + 1 if len(anchors) else 0
        count = settled + _releasable(frames[settled:], minutes[settled:], live, last)
        self._held, placed = frames[count:].copy(), frames[:count]
        self._doubt = min((0 if len(anchors) else self._doubt) + int(placed["doubt"][settled:].sum()), 30)
        placed["minute"] = minutes[:count]
        self._minute = int(minutes[count - 1]) if count else self._minute
        return placed


def _spread(frames: Frames, minutes: NDArray[np.int64], lost: int) -> NDArray[np.int64]:
    """How far each frame moves, given that the last must move by `lost` minutes. Marks the doubtful ones."""
    numbers = frames["number"]
    defies = numbers != numbers_at(minutes)
    ends = len(numbers) - np.argmin(np.append(numbers[::-1] > 0, False))
    # The count broke at damage, or else where a frame first defies it, unless that is only the anchor's run.
    breaks = np.flatnonzero(frames["after_damage"])
    breaks = breaks if len(breaks) else np.flatnonzero(defies[:ends])[:1]
    first, last = (breaks[0], breaks[-1]) if len(breaks) else (0, ends)
    moves = np.where(np.arange(len(numbers)) >= last, lost, 0)
    own = (numbers - 1 - minutes) % 60
    speaks = (numbers > 0) & (own <= lost)
    moves = np.where(speaks, own, moves)
    frames["coarse"] = numbers != numbers_at(minutes + moves)
    frames["coarse"][first:last] |= ~speaks[first:last]
    return moves


def _releasable(frames: Frames, minutes: NDArray[np.int64], live: bool, last: bool) -> int:
    """How many of the frames after the last believed number wait no longer. Corrects `minutes` in place."""
    defies = frames["number"] != numbers_at(minutes)
    agreeing = int(np.argmax(np.append(defies, True)))
    if not last and len(frames) <= (agreeing + 2 if live else _MOST_HELD):
        return agreeing if live else 0
    blank = defies & (frames["number"] == 0)
    for first in np.flatnonzero(blank[1:] & blank[:-1])[:1]:  # it is at least 20 past the hour
        minutes[first:] += NUMBERED_MINUTES - minutes[first] % 60
        frames["coarse"][first:] = True
    return len(frames)
