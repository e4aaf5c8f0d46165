"""Samples as a table: a row for each time, a column for each channel."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.tables import csv_line
from seiscore.times import SECOND_NS
from seiscore.waveform import Block

_CELLS_AT_A_TIME = 1 << 17


class CsvEncoder:
    """A cell is empty where its channel has no sample. Times are rounded to microseconds."""

    def __init__(self, options: FormatOptions) -> None:
        self._channels = [name for name in options.channels if "." in name]
        self._begun = False

    def encode(self, blocks: Iterable[Block]) -> bytes:
        """Return the rows of `blocks`. Unless the options name the columns, the first call's channels do."""
        blocks = [block for block in blocks if len(block.samples)]
        if not blocks:
            return b""
        self._channels = self._channels or sorted({block.channel for block in blocks})
        columns = {channel: number for number, channel in enumerate(self._channels, 1)}
        if unknown := next((block.channel for block in blocks if block.channel not in columns), None):
            raise SeiscoreError(
                f"{unknown} starts after the table's header is written; save the stream first"
            )
        text = [] if self._begun else [csv_line(["time", *self._channels])]
        self._begun = True
        times_us = [_times_us(block) for block in blocks]
        rows_us = np.unique(np.concatenate(times_us))
        step = _CELLS_AT_A_TIME // len(columns) + 1
        for first in range(0, len(rows_us), step):
            part_us = rows_us[first : first + step]
            cells = np.full((len(part_us), len(columns) + 1), "", object)
            cells[:, 0] = np.datetime_as_string(part_us.astype("datetime64[us]"), timezone="UTC")
            for block, own_us in zip(blocks, times_us, strict=True):
                inside = slice(*own_us.searchsorted([part_us[0], part_us[-1] + 1]))
                rows = part_us.searchsorted(own_us[inside])
                cells[rows, columns[block.channel]] = block.samples[inside].astype(str)
            text += [",".join(row) + "\n" for row in cells.tolist()]
        return "".join(text).encode()

    def finish(self) -> bytes:
        """Nothing is held back."""
        return b""


def _times_us(block: Block) -> NDArray[np.int64]:
    after_ns = np.rint(np.arange(len(block.samples)) * (SECOND_NS / block.rate_hz)).astype(np.int64)
    return np.asarray((after_ns + (block.start_ns + 500)) // 1000, np.int64)
