"""What the live pipeline and the ones that go over the archive share: settings, and muted channels."""

import threading
from typing import NamedTuple

import numpy as np

from seiscore.hub.config import Config
from seiscore.network.geodesy import distance_azimuth
from seiscore.pipeline import Pipeline
from seiscore.times import SECOND_NS, to_ns

WARM_UP_NS = 120 * SECOND_NS
"""A detector that has run this long no longer depends on where it started."""
SLOWEST_WAVE_KM_S = 3.0
_MAX_MUTES = 1000


class Mute(NamedTuple):
    """The arguments of `Pipeline.mute`."""

    channel_prefix: str
    start_ns: int
    end_ns: int


class PipelineFactory:
    """Makes pipelines by the settings in force. Any thread may use it."""

    def __init__(self, config: Config, mutes: list[Mute]) -> None:
        self.config = config
        self.mutes = tuple(mutes)
        self._lock = threading.Lock()

    @property
    def enabled(self) -> bool:
        """Without stations the hub only records."""
        return bool(self.config.processing.inventory.stations)

    def reach_ns(self) -> int:
        """How long after an event's first pick its last may come."""
        places = np.array(
            [(station.latitude, station.longitude) for station in self.config.processing.inventory.stations]
        )
        # The station farthest from any one is at an edge, and the one farthest from that is across.
        across_km = 0.0
        if len(places):
            edge = places[np.argmax(distance_azimuth(places[0, 0], places[0, 1], *places.T)[0])]
            across_km = float(distance_azimuth(edge[0], edge[1], *places.T)[0].max())
        return to_ns(min(60.0 + across_km / SLOWEST_WAVE_KM_S, 900.0))

    def undecided_ns(self) -> int:
        """How far behind its data a pipeline may still have an event open."""
        return 3 * self.reach_ns()

    def mute(self, mute: Mute) -> None:
        """Remember it for every pipeline, present and future."""
        with self._lock:
            if mute not in self.mutes:
                self.mutes = (*self.mutes, mute)[-_MAX_MUTES:]

    def pipeline(self, live: bool) -> Pipeline:
        """A fresh one."""
        pipeline = Pipeline(self.config.processing, live=live)
        for mute in self.mutes:
            pipeline.mute(*mute)
        return pipeline
