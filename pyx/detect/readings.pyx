"""What an analyst would read at an onset: first motion, periods, amplitudes and duration.

The default detector reads through a high-pass; the classic one reads the samples less their offset.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memset

from .c_core cimport sc_measure
from .design cimport OPENING_S, SETTLING_S, end_rule, has_ended, samples_in
from .traces cimport sample_at, settle, slopes_of

cdef enum:
    CHUNK_SAMPLES = 256

ctypedef struct reader_t:
    sc_level level
    const run_t *run
    const design_t *design
    int64_t at  # the next sample
    bint has_started
    double slope, offset
    double delay[2][2]
    double smooth[2]

ctypedef struct swings_t:
    # Follows the half cycles of a signal. A crossing counts once the signal is `margin` beyond zero.
    double margin, previous, zero_at, crossed_at, first_crossed_at
    double peak, peak_half_period
    bint peak_is_open
    int sign
    int64_t crossings

cdef double CLEAR_MOTION = 3.5  # times the noise, for a first swing to give the polarity
cdef double FIRST_MOTION = 3.0  # times the noise, for a swing to be the first


cdef reader_t start_reader(
    sc_level level, const run_t *run, const design_t *design, int64_t first, int64_t onset
) noexcept nogil:
    cdef reader_t reader
    cdef int64_t i
    memset(&reader, 0, sizeof(reader))
    reader.level, reader.run, reader.design, reader.at = level, run, design, first
    if design.is_classic:
        for i in range(first, onset):
            reader.offset += sample_at(run, i) / (onset - first)
    return reader


cdef void read_signal(reader_t *reader, int64_t n, float *out) noexcept nogil:
    cdef const design_t *design = reader.design
    cdef int64_t i
    reader.at += n
    if design.is_classic:
        for i in range(n):
            out[i] = sample_at(reader.run, reader.at - n + i) - reader.offset
        return
    slopes_of(reader.level, reader.run, reader.at - n, n, out)
    if not reader.has_started:
        settle(out, n)
        reader.slope, reader.has_started = out[0], True
    cdef double gain = design.high_pass[0][0] * design.high_pass[1][0], slope = reader.slope
    cdef double a1 = design.high_pass[0][1], a2 = design.high_pass[0][2]
    cdef double b1 = design.high_pass[1][1], b2 = design.high_pass[1][2]
    cdef double u, u1 = reader.delay[0][0], u2 = reader.delay[0][1]
    cdef double y, y1 = reader.delay[1][0], y2 = reader.delay[1][1]
    for i in range(n):
        u = (out[i] - slope + 1e-200) - a2 * u2 - a1 * u1
        y = (u - 2 * u1 + u2) - b2 * y2 - b1 * y1
        slope, u2, u1, y2, y1 = out[i], u1, u, y1, y
        out[i] = gain * y
    reader.slope = slope
    reader.delay[0][0], reader.delay[0][1], reader.delay[1][0], reader.delay[1][1] = u1, u2, y1, y2
    for i in range(n if design.smoothing else 0):
        reader.smooth[0] += (out[i] - reader.smooth[0]) * design.smoothing
        reader.smooth[1] += (reader.smooth[0] - reader.smooth[1]) * design.smoothing
        out[i] = reader.smooth[1]


cdef inline void follow_swing(swings_t *swings, double at, double x) noexcept nogil:
    if (x > 0) != (swings.previous > 0):
        swings.zero_at = at - x / (x - swings.previous)
    swings.previous = x
    if fabs(x) > swings.margin and (1 if x > 0 else -1) != swings.sign:
        if swings.peak_is_open:
            swings.peak_half_period, swings.peak_is_open = swings.zero_at - swings.crossed_at, False
        if not swings.sign:
            swings.first_crossed_at = swings.zero_at
        swings.crossings += swings.sign != 0
        swings.sign, swings.crossed_at = 1 if x > 0 else -1, swings.zero_at
    if fabs(x) > swings.peak:
        swings.peak, swings.peak_is_open, swings.peak_half_period = fabs(x), swings.sign != 0, 0


cdef void read_first_motion(
    sc_level level, const design_t *design, float *x, int64_t lead, int64_t n, readings_t *out
) noexcept nogil:
    """`x[0]` is the onset, with `lead` samples before it and `n` from it on; all are smoothed in place."""
    cdef int64_t slack = min(samples_in(design, 0.15), lead // 2)
    cdef int64_t quiet = min(samples_in(design, 0.8), lead - slack - 1)
    cdef int64_t start, end, found = -slack
    cdef float earlier, value
    if quiet < 2:
        return
    earlier = x[-slack - quiet - 1]
    for end in range(-slack - quiet, n - 1):  # takes out hum and a digitiser's ringing
        value = x[end]
        x[end], earlier = 0.25 * (earlier + x[end + 1]) + 0.5 * value, value
    cdef double noise = sqrt(sc_measure(level, x - slack - quiet, quiet, 0).power), peak = 0
    cdef double least = max(
        FIRST_MOTION * noise, 0.03 * sc_measure(level, x, min(samples_in(design, 0.2), n), 0).peak
    )
    while found < n and fabs(x[found]) <= least:
        found += 1
    if found == n:
        return
    cdef int sign = 1 if x[found] > 0 else -1
    start = end = found
    while start > -slack and sign * x[start - 1] > 0.3 * least:
        start -= 1
    while end < n and sign * x[end] > 0:
        peak = max(peak, fabs(x[end]))
        end += 1
    out.first_amplitude = peak
    if end < n:
        out.first_half_period_s = (end - x[end] / (x[end] - x[end - 1]) - (start - 1)) / design.rate_hz
    if peak > CLEAR_MOTION * noise and start <= samples_in(design, 0.1):
        out.polarity = sign


cdef void read_opening(
    sc_level level, const run_t *run, const design_t *design, int64_t onset, double lead_s, float *scratch,
    readings_t *out,
) noexcept nogil:
    cdef int64_t i, opening = samples_in(design, OPENING_S), n = min(opening, run.end - onset)
    cdef int64_t lead = min(samples_in(design, lead_s), onset - run.first)
    cdef reader_t reader = start_reader(level, run, design, onset - lead, onset)
    cdef float *x = scratch + lead
    cdef swings_t swings
    cdef double span_s
    memset(out, 0, sizeof(readings_t))
    memset(&swings, 0, sizeof(swings))
    read_signal(&reader, lead + n, scratch)
    out.level_before = sc_measure(level, x - min(opening, lead), min(opening, lead), 0).peak
    swings.margin = 0.1 * sc_measure(level, x, n, 0).peak
    for i in range(n):
        follow_swing(&swings, i, x[i])
    out.max_amplitude, out.max_period_s = swings.peak, 2 * swings.peak_half_period / design.rate_hz
    if swings.crossings:
        span_s = (swings.crossed_at - swings.first_crossed_at) / design.rate_hz
        out.mean_period_s = 2 * span_s / swings.crossings
    read_first_motion(level, design, x, lead, n, out)
    out.first_amplitude /= run.gain
    out.max_amplitude /= run.gain
    out.level_before /= run.gain


cdef double period_at(
    sc_level level, const run_t *run, const design_t *design, int64_t peak, int64_t end
) noexcept nogil:
    """Twice the time between the zero crossings on either side of a peak; zero if one is not in sight."""
    cdef int64_t i, n, at = max(peak - samples_in(design, SETTLING_S + 1), run.first)
    cdef reader_t reader = start_reader(level, run, design, at, peak)
    cdef float x[CHUNK_SAMPLES]
    cdef double previous = 0, before = -1, zero_at
    while at < end:
        n = min(CHUNK_SAMPLES, end - at)
        read_signal(&reader, n, x)
        for i in range(n):
            if (x[i] > 0) != (previous > 0):
                zero_at = at + i - x[i] / (x[i] - previous)
                if at + i > peak:
                    return 2 * (zero_at - before) / design.rate_hz if before >= 0 else 0
                before = zero_at
            previous = x[i]
        at += n
    return 0


cdef double quiet_level(reader_t *reader, int64_t first, int64_t end) noexcept nogil:
    """Read on to `end`, and return the mean amplitude from `first` on."""
    cdef float x[CHUNK_SAMPLES]
    cdef double total = 0
    cdef int64_t i, n, at
    while reader.at < end:
        at, n = reader.at, min(CHUNK_SAMPLES, end - reader.at)
        read_signal(reader, n, x)
        for i in range(max(first - at, 0), n):
            total += fabs(x[i])
    return total / max(end - first, 1)


cdef void read_to_end(
    sc_level level, const run_t *run, const design_t *design, int64_t onset, int64_t end, readings_t *out
) noexcept nogil:
    cdef const end_rule *rule = &design.end
    cdef int64_t settling = samples_in(design, SETTLING_S), quiet_from = onset - rule.quiet_samples
    cdef int64_t first = max(quiet_from - settling, run.first)
    cdef reader_t reader = start_reader(level, run, design, first, onset)
    quiet_from = max(quiet_from, min(first + settling, (first + onset) // 2))
    cdef float quiet = quiet_level(&reader, quiet_from, onset), limit = rule.factor * quiet
    cdef float recent = quiet, gain = 1 / rule.short_samples, keep = 1 - gain, size, peak = 0
    cdef int64_t i, n, at = onset, waited = 0, loud = 0, last_loud = onset, peak_at = onset
    cdef int64_t crossings = 0, at_peak = 0, at_last_loud = 0
    cdef float x[CHUNK_SAMPLES]
    cdef int is_loud, is_up = 0, was_up
    cdef bint ended = False
    while at < end and not ended:
        n = min(CHUNK_SAMPLES, end - at)
        read_signal(&reader, n, x)
        for i in range(n):
            # A crossing counts once the signal is beyond the quiet level; noise would defeat a branch.
            was_up, is_up = is_up, <int>(x[i] > quiet) | (is_up & <int>(x[i] > -quiet))
            crossings += was_up ^ is_up
            size = fabs(x[i])
            if size > peak:
                peak, peak_at, at_peak = size, at + i, crossings
            recent = keep * recent + gain * size
            is_loud = recent >= limit
            if is_loud:
                last_loud, at_last_loud = at + i, crossings
            if has_ended(rule, is_loud, &waited, &loud):
                ended = True
                break
        at += n
    if at_last_loud - at_peak >= 4:
        out.coda_frequency_hz = (at_last_loud - at_peak) / 2.0 / (last_loud - peak_at) * design.rate_hz
    if peak_at >= onset + samples_in(design, OPENING_S):
        out.max_amplitude, out.max_period_s = peak / run.gain, period_at(level, run, design, peak_at, end)
    if ended:
        out.duration_s = (last_loud + 1 - onset) / design.rate_hz
