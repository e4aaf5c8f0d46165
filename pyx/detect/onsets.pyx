"""The picker's onsets as Python sees them."""

from .design cimport nearest

cdef tuple REASONS = (  # by status_t
    None,
    "a spike: one or two samples hold nearly all of the signal",
    "a step: the level jumps and stays",
    "it does not oscillate, like a calibration pulse or a tilt",
    "its frequency is too high for an earthquake",
    "its frequency is too low for an earthquake",
    "its rise, spectrum and decay do not look like an earthquake",
    "a gap or the record's edge is too near",
    "the channel comes back from a dead stretch",
    "it is the rest of what was rejected a moment ago",
)


cdef class ScoredOnset:
    """An onset on one sensor, timed, screened and scored. `reason` says why it is rejected, if it is."""


cdef ScoredOnset scored(const onset_t *found, Sensor sensor):
    cdef ScoredOnset onset = ScoredOnset.__new__(ScoredOnset)
    onset.channel, onset.reason = sensor.channels[found.trace], REASONS[<int>found.status]
    onset.time_ns, onset.due_ns, onset.rise_ns = found.time_ns, found.due_ns, found.rise_ns
    onset.view, onset.time_scale, onset.up_chance = found.view, found.time_scale, found.up_chance
    onset.quality, onset.uncertainty_s = found.quality, rounded(found.uncertainty_s)
    onset.snr, onset.is_p, onset.is_brief = rounded(found.snr), found.is_p, found.is_brief
    onset.p_chance = rounded(found.p_chance) if found.p_chance >= 0 else None
    onset.readings = reading_values(&found.readings)
    if sensor.c.traces[found.trace].is_vertical:
        onset.first_swing = found.readings.polarity
    return onset


cdef double rounded(double value) noexcept nogil:
    """To five digits, which is all that is known of it and keeps the output short."""
    cdef double scale = 1
    if value >= 1e4:
        return nearest(value)
    while value * scale < 1e4 and scale < 1e22:  # powers of ten are exact so far
        scale *= 10
    return nearest(value * scale) / scale if scale < 1e22 else value


cdef tuple reading_values(const readings_t *r):
    """In the order of `seiscore.event.Readings`."""
    return (
        rounded(r.first_half_period_s) or None,
        rounded(r.first_amplitude) or None,
        rounded(r.mean_period_s) or None,
        rounded(r.max_amplitude) or None,
        rounded(r.max_period_s) or None,
        rounded(r.duration_s) or None,
        rounded(r.coda_frequency_hz) or None,
    )
