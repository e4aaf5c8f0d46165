"""The bands and windows that follow from a sample rate."""

import math
from functools import cache
from itertools import pairwise

from seiscore._kernels.detect.sensor import Design
from seiscore.detect.settings import ClassicSettings, DetectSettings
from seiscore.dsp.iir import butterworth
from seiscore.errors import SeiscoreError

BAND_EDGES_HZ = (0.8, 2.5, 6.0, 12.0, 24.0, 60.0)
"""From above the ocean microseism, where distant P waves are, to where only the nearest events reach."""

ROWS_PER_SECOND = 100.0
"""Of a view, at a time scale of 1."""

_MOST_HALVINGS = 5
_SHORT_WINDOWS_S = (0.6, 0.35, 0.25, 0.2, 0.15)
_BANK_DECIMATION = (4, 2, 1, 1, 1)
_FRAME_SAMPLES = 8
_WARM_UP_S = 0.55
_USABLE_SHARE = 0.45  # of the sample rate; above it a digitiser's own filter leaves nothing
_PLAIN_RATES_HZ = (40.0, 250.0)
_CLASSIC_START_S = 10.0
_QUIET_S = 10.0
_END_AVERAGE_S = 0.3


_Filter = dict[str, object]


def time_scale(rate_hz: float, settings: DetectSettings) -> float:
    """Slow channels are read like faster ones played slowly, and very fast ones the other way round."""
    return settings.time_scale or min(max(rate_hz, _PLAIN_RATES_HZ[0]), _PLAIN_RATES_HZ[1]) / rate_hz


def view_halvings(rate_hz: float, settings: DetectSettings) -> range:
    """How often each view halves the rate: from not at all to about 100 samples/s. −1 doubles it."""
    coarsest = round(math.log2(rate_hz * (settings.time_scale or 1) / ROWS_PER_SECOND))
    if settings.band_edges_hz:
        coarsest = math.floor(math.log2(max(_USABLE_SHARE * rate_hz / settings.band_edges_hz[-1], 1)))
        coarsest -= rate_hz < ROWS_PER_SECOND / math.sqrt(2)
    coarsest = min(max(coarsest, -1), _MOST_HALVINGS)
    is_set = settings.time_scale or settings.band_edges_hz or settings.method == "classic"
    return range(coarsest if is_set else min(coarsest, 0), coarsest + 1)


def design_for(rate_hz: float, settings: DetectSettings) -> Design:
    """Everything that the kernel needs for channels of one rate."""
    scale, halvings = time_scale(rate_hz, settings), view_halvings(rate_hz, settings)
    slowest = min(2 ** halvings[-1] * ROWS_PER_SECOND / rate_hz, 1.0)
    is_wide = len(halvings) > 1
    edges_hz = settings.band_edges_hz or (
        _spread_edges(rate_hz, slowest) if is_wide else [edge / scale for edge in BAND_EDGES_HZ]
    )
    bands = []
    for band, (low_hz, high_hz) in enumerate(pairwise(edges_hz)):
        pace = math.sqrt(math.prod(BAND_EDGES_HZ[band : band + 2]) / (low_hz * high_hz)) if is_wide else scale
        # The coarsest view in which the band's middle is below a quarter of the rate.
        view = sum(rate_hz / 2**count >= 4 * math.sqrt(low_hz * high_hz) for count in halvings[1:])
        found = _bank_band(rate_hz, low_hz, high_hz, band, pace, settings.long_window_s)
        bands.append(found and found | {"view": view})
    if not any(bands) or edges_hz[0] >= _USABLE_SHARE * rate_hz or rate_hz * scale < 10:
        raise SeiscoreError(
            f"no band fits channels of {rate_hz:g} samples/s; lower band_edges_hz, or raise time_scale"
            " or min_rate_hz"
        )
    views = [_view(rate_hz, count, settings) for count in halvings]
    slow = _design(rate_hz, slowest, bands, views, settings) if is_wide and slowest > 2 * scale else None
    return _design(rate_hz, scale, bands, views, settings, slow)


def _spread_edges(rate_hz: float, slowest: float) -> list[float]:
    """A fast channel's bands are widened, so that they reach from the lowest to all that it can record."""
    lowest_hz, first, last = BAND_EDGES_HZ[0] / slowest, BAND_EDGES_HZ[0], BAND_EDGES_HZ[-1]
    power = math.log(_USABLE_SHARE * rate_hz / lowest_hz) / math.log(last / first)
    return [lowest_hz * (edge / first) ** power for edge in BAND_EDGES_HZ]


def _design(
    rate_hz: float,
    scale: float,
    bands: list[_Filter | None],
    views: list[tuple[int, list[_Filter | None], _Filter]],
    settings: DetectSettings,
    slow: Design | None = None,
) -> Design:
    is_classic, is_slow = settings.method == "classic", scale > time_scale(rate_hz, settings)
    end_window = max(round(settings.end.window_s * scale * rate_hz), 1)
    lowest_hz = settings.band_edges_hz[0] if settings.band_edges_hz else BAND_EDGES_HZ[0] / scale
    return Design(
        rate_hz,
        scale,
        bands,
        views,
        trigger=(settings.trigger_sigma**2, _WARM_UP_S * rate_hz * scale / _FRAME_SAMPLES),
        high_pass=butterworth(rate_hz, low_hz=lowest_hz, order=4)[:, [0, 4, 5]].tolist(),
        period_range_s=(1 / (settings.max_frequency_hz or math.inf), 1 / (settings.min_frequency_hz or 1e-9)),
        end={
            "factor": settings.end.factor,
            "short_samples": max(
                (settings.classic.short_window_s if is_classic else _END_AVERAGE_S * scale) * rate_hz, 1.0
            ),
            "quiet_samples": round(_QUIET_S * rate_hz),
            "window_samples": end_window,
            "least_count": math.ceil(settings.end.loud_share * end_window),
        },
        classic=_classic(rate_hz, settings.classic) if is_classic else None,
        slow=slow,
        smoothing=-math.expm1(-2 * math.pi * BAND_EDGES_HZ[-1] / (scale * rate_hz)) if is_slow else 0.0,
    )


def _difference_gain(rate_hz: float, low_hz: float, high_hz: float) -> float:
    """At a band's centre. The filters are fed first differences."""
    return 2 * math.sin(math.pi * math.sqrt(low_hz * high_hz) / rate_hz)


def _bank_band(
    rate_hz: float, low_hz: float, high_hz: float, band: int, pace: float, long_window_s: float
) -> _Filter | None:
    decimation, window_s = _BANK_DECIMATION[band], _SHORT_WINDOWS_S[band] * pace
    high_hz = min(high_hz, _USABLE_SHARE * rate_hz / decimation)
    if high_hz < 1.3 * low_hz:
        return None
    sections = butterworth(rate_hz / decimation, low_hz, high_hz)
    # The mean amplitude of band-limited noise over a window T varies by about 0.27 / (bandwidth * T),
    # and an exponential average counts as a window of twice its time constant.
    variance = 0.27 / ((high_hz - low_hz) * 2 * window_s)
    return {
        "poles": sections[:, 4:].ravel().tolist(),
        "unit": sections[0, 0] / (_difference_gain(rate_hz, low_hz, high_hz) * decimation * _FRAME_SAMPLES),
        "short_gain": -math.expm1(-_FRAME_SAMPLES / (window_s * rate_hz)),
        "long_gain": min(_FRAME_SAMPLES / (long_window_s * pace * rate_hz), 1.0),
        "weight": 1 / variance,
        "ceiling": math.exp(3 * math.sqrt(variance)),
    }


def _view(
    rate_hz: float, halvings: int, settings: DetectSettings
) -> tuple[int, list[_Filter | None], _Filter]:
    """Its filters are the same whatever its rate, unless the bands are set; here 100 rows are a second."""
    to_rows = ROWS_PER_SECOND * 2.0**halvings / rate_hz
    edges_hz = [edge * to_rows for edge in settings.band_edges_hz or ()] or BAND_EDGES_HZ
    usable_hz = _USABLE_SHARE * ROWS_PER_SECOND * min(2.0**halvings, 1)
    bands = [_view_band(low_hz, min(high_hz, usable_hz)) for low_hz, high_hz in pairwise(edges_hz)]
    # With the kernel's zeros, these poles make a high-pass of third order.
    poles = butterworth(ROWS_PER_SECOND, low_hz=edges_hz[0])[0, 4:].tolist()
    poles += [-math.exp(-2 * math.pi * edges_hz[0] / ROWS_PER_SECOND), 0.0]
    return halvings, bands, {"poles": poles, "gain": 0.25}


@cache
def _view_band(low_hz: float, high_hz: float) -> _Filter | None:
    if high_hz < 1.3 * low_hz:
        return None
    sections = butterworth(ROWS_PER_SECOND, low_hz, high_hz)
    return {
        "poles": sections[:, 4:].ravel().tolist(),
        "gain": sections[0, 0] / _difference_gain(ROWS_PER_SECOND, low_hz, high_hz),
        "share": (high_hz - low_hz) / ROWS_PER_SECOND,
    }


def _classic(rate_hz: float, settings: ClassicSettings) -> dict[str, float]:
    return {
        "long_samples": max(settings.long_window_s * rate_hz, 1.0),
        "short_samples": max(settings.short_window_s * rate_hz, 1.0),
        "amplitude_factor": settings.amplitude_factor,
        "difference_factor": settings.difference_factor,
        "onset_factor": settings.onset_factor,
        "start_samples": max(round(_CLASSIC_START_S * rate_hz), 2),
        "confirm_samples": math.ceil(settings.confirm_s * rate_hz),
        "onset_samples": settings.onset_samples,
        "walk_samples": math.ceil(settings.onset_search_s * rate_hz),
    }
