"""Units of ground motion, however a station file spells them."""

import re
import unicodedata
from functools import lru_cache

_STANDARD_GRAVITY = 9.80665
_METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254}
_ACCELERATIONS = {
    "g": _STANDARD_GRAVITY,
    "%g": _STANDARD_GRAVITY / 100,
    "mg": _STANDARD_GRAVITY / 1000,
    "gal": 1e-2,
    "mgal": 1e-5,
    "ugal": 1e-8,
}
_WORDS = (
    (r" - .*|,.*|^(velocity|acceleration|displacement) in |[ ()\[\]*^._·]", ""),  # with SEED's description
    ("squared|sq", "2"),
    ("microns?", "um"),
    ("met(er|re)s?", "m"),
    ("inch(es)?", "in"),
    ("sec(ond)?s?", "s"),
    ("per", "/"),
    ("centi", "c"),
    ("milli", "m"),
    ("micro|μ", "u"),
    ("nano", "n"),
    ("s[-−]1$", "/s"),
    ("s[-−]2$|/s/s$|/ss$", "/s2"),
)


@lru_cache(maxsize=256)
def si_unit(name: str) -> tuple[str, float]:
    """A unit of motion as `m`, `m/s` or `m/s**2`, and its size in that unit. Other units stay as they are."""
    plain = unicodedata.normalize("NFKC", name[:200]).lower().strip()
    for spelling, short in _WORDS:
        plain = re.sub(spelling, short, plain)
    if plain in _ACCELERATIONS:
        return "m/s**2", _ACCELERATIONS[plain]
    length, slash, time = plain.partition("/")
    unit = {"": "m", "/s": "m/s", "/s2": "m/s**2"}.get(slash + time)
    return (unit, _METRES[length]) if unit and length in _METRES else (name, 1.0)
