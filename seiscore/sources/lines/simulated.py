"""The simulator as a line, which sends each second of a scenario when that second has passed."""

import time
from dataclasses import replace

from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.settings import from_table, read_toml
from seiscore.simulate import Scenario, Simulation
from seiscore.simulate.faults import corrupt
from seiscore.sources.lines.base import Line
from seiscore.sources.url import SourceUrl
from seiscore.times import SECOND_NS

_MAX_SAMPLES = 200_000  # in one read


def read_scenario(url: SourceUrl) -> Scenario:
    """The scenario that a `simulate://` URL names, or the default one."""
    return from_table(Scenario, read_toml(url.path), url.path) if url.path else Scenario()


class SimulatedLine(Line):
    """The scenario starts at the URL's `start`, or else now, and has no end but the URL's."""

    def __init__(self, url: SourceUrl, format_name: str, options: FormatOptions) -> None:
        now_ns = time.time_ns()
        self._sent_ns = now_ns // SECOND_NS * SECOND_NS if url.start_ns is None else url.start_ns
        self._origin_ns = now_ns if url.start_ns is None else url.start_ns
        self._opened = time.monotonic()
        self._url = url
        self._scenario = scenario = replace(read_scenario(url), start_ns=self._sent_ns)
        self._simulation = Simulation(scenario)
        self._encoder = make_encoder(format_name, replace(options, record_length=512))
        samples_per_s = scenario.rate_hz * scenario.stations * len(scenario.components)
        self._most_s = max(int(_MAX_SAMPLES / samples_per_s), 1)
        self._offset = 0

    def read(self, timeout_s: float) -> bytes:
        end_ns = self._url.end_ns
        if end_ns is not None and self._sent_ns >= end_ns:
            raise EOFError
        if (ready_s := self._ready_s()) < 1:
            time.sleep(min((1 - ready_s) / self._url.speed, timeout_s))
            if (ready_s := self._ready_s()) < 1:
                return b""
        until_ns = self._sent_ns + min(int(ready_s), self._most_s) * SECOND_NS
        blocks = self._simulation.blocks(self._sent_ns, until_ns if end_ns is None else min(until_ns, end_ns))
        self._sent_ns = until_ns
        data = corrupt(self._scenario, self._encoder.encode(blocks) + self._encoder.finish(), self._offset)
        self._offset += len(data)
        return data

    def _ready_s(self) -> float:
        elapsed_s = (time.monotonic() - self._opened) * self._url.speed
        return elapsed_s - (self._sent_ns - self._origin_ns) / SECOND_NS
