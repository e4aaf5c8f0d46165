"""The live stream: what a station sends until it is spoken to."""

import logging

from seiscore.codes import station_of
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import Encoder, FormatOptions
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.station.settings import StationSettings
from seiscore.waveform import Block

log = logging.getLogger(__name__)


class Stream:
    """Turns what is recorded into packets, between which a reply may be sent."""

    def __init__(self) -> None:
        self.problem: str | None = None
        self._encoder: Encoder | None = None
        self._made_for: tuple[object, ...] = ()

    def packets(
        self, settings: StationSettings, blocks: list[Block], pages: list[bytes], testing: bool
    ) -> list[bytes]:
        """As miniSEED the stream is the pages themselves. The other formats hold only one sensor."""
        if settings.stream in ("mseed", "off"):
            self.problem = None
            return pages if settings.stream == "mseed" else []
        purpose = settings.stream, settings.station, settings.unit, settings.decimate, testing
        if self._encoder is None or purpose != self._made_for:
            if not blocks:
                return []
            units = {settings.unit: station_of(blocks[0].channel)}
            self._encoder, self._made_for = make_encoder(settings.stream, FormatOptions(units=units)), purpose
        try:
            packet = self._encoder.encode(blocks)
        except SeiscoreError:
            if not self.problem:
                self.problem = f'samples do not fit the {settings.stream} stream; set stream = "mseed"'
                log.warning("%s (the ring has them all)", self.problem)
            self._encoder = None
            return []
        if packet:
            self.problem = None
        return [packet] if packet else []
