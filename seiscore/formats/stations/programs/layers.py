"""A velocity model from what another program's file says of its layers."""

import logging
import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

from seiscore.errors import SeiscoreError, errors_in
from seiscore.network.model import MAX_LAYERS, VelocityModel

log = logging.getLogger(__name__)

USUAL_VP_VS = 1.73
_STEP = 0.01  # the change of speed across one of the thin layers that stand for a gradient

Layers = Sequence[tuple[float, float]]
"""Each layer's top in km and its speed in km/s."""
Slab = tuple[float, float, tuple[float, ...], tuple[float, ...]]
"""A top and a bottom in km, and the speeds of each phase at the one and at the other."""


def model_of(name: str, p: Layers, s: Layers | None) -> VelocityModel:
    """P and S may have different layers. Without S, the usual ratio is taken, with a warning."""
    with errors_in(name):
        if not p or max(len(p), len(s or ())) > MAX_LAYERS:
            raise SeiscoreError(f"{max(len(p), len(s or ()))} layers; a model needs 1 to {MAX_LAYERS}")
        for layers in (p, s or ()):
            for (upper_km, _), (lower_km, _) in pairwise(layers):
                if lower_km < upper_km:
                    raise SeiscoreError(
                        f"the layer at {lower_km:g} km follows that at {upper_km:g} km; sort them"
                    )
        tops = tuple(sorted({top_km for top_km, _ in (*p, *(s or ()))}))
        if tops[0] < -100 or tops[-1] > 6371:
            raise SeiscoreError(f"its layers start from {tops[0]:g} to {tops[-1]:g} km; give depths in km")
        vp = _speeds(p, tops)
        model = VelocityModel(tops, vp, _speeds(s, tops) if s else tuple(speed / USUAL_VP_VS for speed in vp))
    if not s:
        remedy = "for another, write the model as a table depth_km,vp,vs"
        log.warning("%s: it has no S speeds, so a Vp/Vs of %g is assumed; %s", name, USUAL_VP_VS, remedy)
    return model


def _speeds(layers: Layers, tops_km: Sequence[float]) -> tuple[float, ...]:
    own = [top_km for top_km, _ in layers]
    return tuple(layers[max(bisect_right(own, top_km) - 1, 0)][1] for top_km in tops_km)


def by_ratio(vp: float, vp_vs: float) -> float:
    """The S speed."""
    if not 1.1 <= vp_vs <= 20:
        raise SeiscoreError(f"Vp/Vs is {vp_vs:g}, but must be from 1.1 to 20")
    return vp / vp_vs


def thin_layers(name: str, slabs: Sequence[Slab]) -> list[Layers]:
    """The layers of each phase. A gradient becomes steps that a vertical ray crosses in the same time."""
    if len(slabs) > MAX_LAYERS:
        raise SeiscoreError(f"{name}: {len(slabs)} layers; a model needs 1 to {MAX_LAYERS}")
    if not all(1e-3 < speed < 100 for _, _, upper, lower in slabs for speed in (*upper, *lower) if speed):
        raise SeiscoreError(f"{name}: a speed or a gradient in it cannot be true; give km/s and km/s per km")
    changes = [
        max((abs(math.log(b / a)) for a, b in zip(upper, lower, strict=True) if a and b), default=0.0)
        for _, _, upper, lower in slabs
    ]
    spare = MAX_LAYERS - len(slabs)
    step = max(_STEP, sum(changes) / spare if spare else math.inf)
    phases: list[list[tuple[float, float]]] = [[] for _ in slabs[0][2]]
    for (top_km, bottom_km, upper, lower), change in zip(slabs, changes, strict=True):
        count = max(math.ceil(change / step), 1)
        for index in range(count):
            for layers, first, last in zip(phases, upper, lower, strict=True):
                a, b = (first + (last - first) * edge / count for edge in (index, index + 1))
                speed = a if min(a, b) <= 0 or math.isclose(a, b) else (b - a) / math.log(b / a)
                layers.append((round(top_km + (bottom_km - top_km) * index / count, 6), speed))
    if any(changes):
        log.info("%s: its gradients are approximated by %d layers of constant speed", name, len(phases[0]))
    return [*phases]
