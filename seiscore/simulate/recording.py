"""A simulation as bytes in a waveform format, made step by step, at once or at the pace of a clock."""

import time
from collections.abc import Iterator

from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.simulate.faults import corrupt
from seiscore.simulate.simulation import Simulation
from seiscore.times import SECOND_NS
from seiscore.waveform import Block

_SAMPLES_PER_STEP = 2_000_000


def steps(simulation: Simulation, end_ns: int, speed: float | None) -> Iterator[tuple[int, int]]:
    """Windows from the scenario's start. With a `speed`, each comes once its last sample is due."""
    scenario = simulation.scenario
    samples_per_s = scenario.rate_hz * scenario.stations * len(scenario.components)
    step_s = max(int(min(_SAMPLES_PER_STEP / samples_per_s, 3600 if speed is None else speed / 10)), 1)
    began = time.monotonic()
    for start_ns in range(scenario.start_ns, end_ns, step_s * SECOND_NS):
        until_ns = min(start_ns + step_s * SECOND_NS, end_ns)
        if speed is not None:
            time.sleep(max(began + (until_ns - scenario.start_ns) / SECOND_NS / speed - time.monotonic(), 0))
        yield start_ns, until_ns


class Recorder:
    """Encodes one stream of a simulation's blocks, and garbles it if the scenario says so."""

    def __init__(self, simulation: Simulation, format_name: str, live: bool = False) -> None:
        self._scenario, self._offset = simulation.scenario, 0
        options = FormatOptions(
            rate_hz=self._scenario.rate_hz,
            units=simulation.inventory.units(),
            record_length=512 if live else 4096,
        )
        self._encoder = make_encoder(format_name, options)
        # A live reader cannot wait for miniSEED records to fill; frames of fixed size go out by themselves.
        self._flushes = live and format_name.startswith("mseed")

    def encode(self, blocks: list[Block]) -> bytes:
        """The bytes that these blocks complete."""
        return self._garbled(self._encoder.encode(blocks)) + (self.finish() if self._flushes else b"")

    def finish(self) -> bytes:
        """The bytes that were held back."""
        return self._garbled(self._encoder.finish())

    def _garbled(self, data: bytes) -> bytes:
        self._offset += len(data)
        return corrupt(self._scenario, data, self._offset - len(data))
