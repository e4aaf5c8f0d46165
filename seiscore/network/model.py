"""Flat layers of constant wave speed, and the station delays that go with them."""

from dataclasses import dataclass
from itertools import pairwise

from seiscore.errors import SeiscoreError

MAX_LAYERS = 200

Delays = dict[str, tuple[float, float]]
"""What the ground under each `NET.STA` adds to the model's P and S times, in seconds."""


@dataclass(frozen=True, slots=True)
class VelocityModel:
    """The first layer reaches up to any station, and the last has no bottom."""

    tops_km: tuple[float, ...]
    """Below sea level, rising."""
    vp: tuple[float, ...]
    """In km/s."""
    vs: tuple[float, ...]
    """In km/s."""

    def __post_init__(self) -> None:
        if not 0 < len(self.tops_km) == len(self.vp) == len(self.vs) <= MAX_LAYERS:
            raise SeiscoreError(f"a model needs 1 to {MAX_LAYERS} layers, each with a top, vp and vs")
        if not all(upper < lower for upper, lower in pairwise(self.tops_km)):
            raise SeiscoreError("each layer's top must be deeper than the one before")
        for vp, vs in zip(self.vp, self.vs, strict=True):
            if fault := speed_fault(vp, vs):
                raise SeiscoreError(fault)

    def speeds(self, phase: str) -> tuple[float, ...]:
        """The layers' speeds for `P` or `S`."""
        return self.vp if phase == "P" else self.vs


def speed_fault(vp: float, vs: float) -> str | None:
    """What is wrong with a layer's speeds, if anything."""
    if not 0.1 <= vp <= 15:
        return f"vp is {vp:g}, but must be from 0.1 to 15 km/s"
    return None if 0 < vs < vp else f"vs is {vs:g}, but must be above 0 and below vp ({vp:g} km/s)"


DEFAULT_CRUST = VelocityModel((0.0, 4.0, 20.0, 35.0), (5.3, 6.0, 6.6, 8.04), (3.06, 3.47, 3.8, 4.55))
"""An average continental crust, for a network that has no model of its own."""
