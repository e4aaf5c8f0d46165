"""The bands and windows that follow from a sample rate."""

import math
from itertools import pairwise

from seiscore._kernels.detect.sensor import Design
from seiscore.detect.settings import ClassicSettings, DetectSettings
from seiscore.dsp.iir import butterworth
from seiscore.errors import SeiscoreError

BAND_EDGES_HZ = (0.8, 2.5, 6.0, 12.0, 24.0, 60.0)
"""From above the ocean microseism, where distant P waves are, to where only the nearest events reach."""

_SHORT_WINDOWS_S = (0.6, 0.35, 0.25, 0.2, 0.15)
_BANK_DECIMATION = (4, 2, 1, 1, 1)
_FRAME_SAMPLES = 8
_WARM_UP_S = 0.55
_USABLE_SHARE = 0.45  # of the sample rate; above it a digitiser's own filter leaves nothing
_PLAIN_RATES_HZ = (40.0, 250.0)
_CLASSIC_START_S = 10.0
_QUIET_S = 10.0
_END_AVERAGE_S = 0.3


def time_scale(rate_hz: float, settings: DetectSettings) -> float:
    """Slow channels are treated like faster ones played slowly, and very fast ones the other way round."""
    return settings.time_scale or min(max(rate_hz, _PLAIN_RATES_HZ[0]), _PLAIN_RATES_HZ[1]) / rate_hz


def design_for(rate_hz: float, settings: DetectSettings) -> Design:
    """Everything that the kernel needs for channels of one rate."""
    scale = time_scale(rate_hz, settings)
    edges_hz = settings.band_edges_hz or tuple(edge / scale for edge in BAND_EDGES_HZ)
    bands = [
        _band(rate_hz, low_hz, high_hz, decimation, window_s * scale)
        for (low_hz, high_hz), decimation, window_s in zip(
            pairwise(edges_hz), _BANK_DECIMATION, _SHORT_WINDOWS_S, strict=True
        )
    ]
    if not any(bands) or edges_hz[0] >= _USABLE_SHARE * rate_hz or rate_hz * scale < 10:
        raise SeiscoreError(
            f"no band fits channels of {rate_hz:g} samples/s; lower band_edges_hz, or raise time_scale"
            " or min_rate_hz"
        )
    frames_per_s = rate_hz * scale / _FRAME_SAMPLES
    is_classic = settings.method == "classic"
    end_window = max(round(settings.end.window_s * scale * rate_hz), 1)
    return Design(
        rate_hz,
        scale,
        bands,
        trigger=(
            min(1 / (settings.long_window_s * frames_per_s), 1.0),
            settings.trigger_sigma**2,
            _WARM_UP_S * frames_per_s,
        ),
        high_pass=butterworth(rate_hz, low_hz=edges_hz[0], order=4)[:, [0, 4, 5]].tolist(),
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
    )


def _band(
    rate_hz: float, low_hz: float, high_hz: float, decimation: int, window_s: float
) -> dict[str, object] | None:
    high_hz = min(high_hz, _USABLE_SHARE * rate_hz / decimation)
    if high_hz < 1.3 * low_hz:
        return None
    sections = butterworth(rate_hz, low_hz, high_hz)
    bank_sections = butterworth(rate_hz / decimation, low_hz, high_hz) if decimation > 1 else sections
    difference_gain = 2 * math.sin(math.pi * math.sqrt(low_hz * high_hz) / rate_hz)
    # The mean amplitude of band-limited noise over a window T varies by about 0.27 / (bandwidth * T),
    # and an exponential average counts as a window of twice its time constant.
    variance = 0.27 / ((high_hz - low_hz) * 2 * window_s)
    return {
        "poles": sections[:, 4:].ravel().tolist(),
        "gain": sections[0, 0] / difference_gain,  # 1 at the centre, for an input of first differences
        "share": (high_hz - low_hz) / rate_hz,
        "bank_poles": bank_sections[:, 4:].ravel().tolist(),  # for the rate at which the trigger runs it
        "unit": bank_sections[0, 0] / (difference_gain * decimation * _FRAME_SAMPLES),
        "short_gain": -math.expm1(-_FRAME_SAMPLES / (window_s * rate_hz)),
        "weight": 1 / variance,
        "ceiling": math.exp(3 * math.sqrt(variance)),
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
