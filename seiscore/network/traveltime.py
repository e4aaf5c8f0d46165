"""First-arrival times in a layered model on a round Earth."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seiscore._kernels.locate.rays import Layers
from seiscore.event import Phase
from seiscore.network.model import VelocityModel


@lru_cache(maxsize=8)
def layers_of(model: VelocityModel, phase: Phase) -> Layers:
    """A model's speeds for one phase, ready for tracing rays."""
    return Layers(model.tops_km, model.speeds(phase), model.vp, model.vs)


def travel_time_s(
    model: VelocityModel,
    phase: Phase,
    distance_km: ArrayLike,
    depth_km: ArrayLike,
    elevation_km: ArrayLike = 0.0,
) -> NDArray[np.float64]:
    """The time of the direct or head wave, whichever is first. The three arrays are broadcast together."""
    distance, depth, elevation = np.broadcast_arrays(distance_km, depth_km, elevation_km)
    flat = [np.array(values, np.float64).ravel() for values in (distance, depth, -elevation)]
    return layers_of(model, phase).times(*flat).reshape(distance.shape)
