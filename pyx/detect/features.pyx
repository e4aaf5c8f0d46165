"""What an onset looks like to the scorer, and what rules it out. A change here needs a new scorer."""

from libc.math cimport fabs, fabsf, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from .c_core cimport SC_BANDS, SC_LANES, sc_log_rows, sc_mean_row, sc_measure, sc_spread
from .design cimport CONTEXT_S, LEAST_CONTEXT_S, OPENING_S, samples_in
from .window cimport HORIZONTAL_1, HORIZONTAL_2, SLOTS, VERTICAL

cdef enum:
    BINS = 13
    FIRST_AFTER = 7  # the first bin after the onset

cdef double BIN_EDGES_S[BINS + 1]
BIN_EDGES_S[:] = [-CONTEXT_S, -3, -1.5, -0.8, -0.4, -0.2, -0.08, 0, 0.08, 0.2, 0.4, 0.65, 1.0, OPENING_S]


cdef inline float squash(float log_ratio) noexcept nogil:
    """Keeps small ratios apart, and huge ones within what the scorer was trained on."""
    return <float>4 * log_ratio / (<float>8 + fabsf(log_ratio))


cdef void bin_energy(const window_t *window, int64_t onset, float *bins) noexcept nogil:
    """Each bin's mean energy, in a row of vertical, horizontal and first horizontal bands."""
    cdef int k, band
    cdef int64_t first, end
    cdef float *row
    for k in range(BINS - 1, -1, -1):
        row = bins + k * SC_LANES
        first = max(onset + samples_in(window.design, BIN_EDGES_S[k]), 0)
        end = min(onset + samples_in(window.design, BIN_EDGES_S[k + 1]), window.count)
        if first == 0 and end < samples_in(window.design, LEAST_CONTEXT_S) and k < FIRST_AFTER - 1:
            memcpy(row, row + SC_LANES, SC_LANES * sizeof(float))  # before the record began
            continue
        first = min(first, window.count - 1)
        sc_mean_row(window.level, window.energy + first * SC_LANES, max(end - first, 1), row)
        for band in range(SC_BANDS):
            if window.runs[HORIZONTAL_2] == NULL:
                row[2 * SC_BANDS + band] = row[SC_BANDS + band]
            row[SC_BANDS + band] = 0.5 * (row[SC_BANDS + band] + row[2 * SC_BANDS + band])


cdef void mean_of_bins(const float *bins, int first, int end, float *mean) noexcept nogil:
    cdef int k, lane
    cdef float share
    memset(mean, 0, SC_LANES * sizeof(float))
    for k in range(first, end):
        share = (BIN_EDGES_S[k + 1] - BIN_EDGES_S[k]) / (BIN_EDGES_S[end] - BIN_EDGES_S[first])
        for lane in range(SC_LANES):
            mean[lane] += bins[k * SC_LANES + lane] * share


cdef void compare_sides(
    const window_t *window, const float *before, const float *after, shape_t *shape
) noexcept nogil:
    """The best band's rise in amplitude, and which components carry it."""
    cdef double best = 0, ratio
    cdef double rise[SLOTS]
    cdef int slot, band, lane
    for slot in range(SLOTS):
        rise[slot] = 1e-9
        for band in range(SC_BANDS):
            lane = slot * SC_BANDS + band
            if window.runs[slot] != NULL and window.design.band_share[band] > 0:
                ratio = after[lane] / <double>before[lane]
                rise[slot] += max(ratio - 1, 0) * window.design.band_share[band]
                best = max(best, ratio if slot != HORIZONTAL_2 else 0)
    shape.snr = sqrt(best)
    shape.horizontal_share = rise[HORIZONTAL_1] / (rise[VERTICAL] + rise[HORIZONTAL_1])
    shape.louder_horizontal = HORIZONTAL_2 if rise[HORIZONTAL_2] > rise[HORIZONTAL_1] else HORIZONTAL_1


cdef float *describe_spectrum(const window_t *window, const float *levels, float *out) noexcept nogil:
    cdef int band, on = 0, first = 0 if window.runs[VERTICAL] != NULL else SC_BANDS
    cdef float mean = 0
    for band in range(SC_BANDS):
        if window.design.band_share[band] > 0:
            mean, on = mean + levels[first + band], on + 1
    for band in range(SC_BANDS):
        out[band] = 0.5 * squash(levels[first + band] - mean / on) * (window.design.band_share[band] > 0)
    return out + SC_BANDS


cdef void describe(const window_t *window, rise_t rise, bint is_sought, shape_t *shape) noexcept nogil:
    """The features are ratios only, so that the units of the samples do not matter."""
    cdef float rows[(BINS + 3) * SC_LANES]
    cdef float *before = rows + BINS * SC_LANES
    cdef float *early = before + SC_LANES
    cdef float *late = early + SC_LANES
    cdef float *out = shape.features
    cdef float used[SC_LANES]
    cdef int k, lane
    bin_energy(window, rise.row, rows)
    mean_of_bins(rows, 2, FIRST_AFTER - 1, before)
    mean_of_bins(rows, FIRST_AFTER, FIRST_AFTER + 3, early)
    mean_of_bins(rows, FIRST_AFTER, BINS - 2, late)
    compare_sides(window, before, late, shape)
    mean_of_bins(rows, FIRST_AFTER + 3, BINS, late)
    sc_log_rows(window.level, rows, BINS + 3)
    memset(used, 0, sizeof(used))
    for lane in range(2 * SC_BANDS):
        used[lane] = window.runs[lane // SC_BANDS] != NULL and window.design.band_share[lane % SC_BANDS] > 0
    for k in range(BINS):
        for lane in range(SC_LANES):  # whole rows are quicker, and the next one overwrites the excess
            out[lane] = used[lane] * squash(rows[k * SC_LANES + lane] - before[lane])
        out += 2 * SC_BANDS
    for k in range(3):  # horizontal over vertical: before, early and late
        for lane in range(SC_BANDS):
            out[lane] = used[lane] * used[SC_BANDS + lane] * squash(
                before[k * SC_LANES + SC_BANDS + lane] - before[k * SC_LANES + lane]
            )
        out += SC_BANDS
    for lane in range(SC_BANDS, 2 * SC_BANDS):  # how far the horizontal motion turns
        out[lane - SC_BANDS] = used[lane] * fabs(
            squash((early[SC_BANDS + lane] - early[lane]) - (before[SC_BANDS + lane] - before[lane]))
        )
    out = describe_spectrum(window, early, describe_spectrum(window, before, out + SC_BANDS))
    out[0], out[1] = window.runs[VERTICAL] != NULL, window.runs[HORIZONTAL_1] != NULL
    out[2] = window.design.band_share[SC_BANDS - 1] > 0
    out[3] = log(min(<double>rise.row / samples_in(window.design, CONTEXT_S), 1))
    out[4], out[5] = 0.5 * log(1 + max(rise.gain, 0)), is_sought
    cdef bint is_vertical = window.runs[VERTICAL] != NULL and shape.horizontal_share < 0.7
    screen(window, rise.row, VERTICAL if is_vertical else shape.louder_horizontal, shape, out + 6)
    shape.is_brief = is_brief(shape.features)


cdef bint is_restart(const float *slopes, int64_t onset, int64_t slack, int64_t least) noexcept nogil:
    """Whether a flat stretch ends at the onset, on a channel that does not usually rest on one value."""
    cdef int64_t i, start, end = onset + slack, resting = 0
    while end > max(onset - 2 * slack, 1) and not (slopes[end - 1] == 0 and slopes[end - 2] == 0):
        end -= 1
    start = end
    while start and slopes[start - 1] == 0:
        start -= 1
    if end - start < least or end == onset + slack:
        return False
    for i in range(start):
        resting += slopes[i] == 0
    return 2 * resting <= start


cdef void screen(
    const window_t *window, int64_t onset, int slot, shape_t *shape, float *features
) noexcept nogil:
    """Rule out what no ground motion looks like, by the slopes of the component that rises most."""
    cdef int64_t lead = min(samples_in(window.design, 0.8), onset)
    cdef int64_t slack = min(samples_in(window.design, 0.1), lead // 2)
    cdef int64_t i, n = min(samples_in(window.design, OPENING_S), window.count - onset) + slack
    cdef const float *before = window.slopes + slot * window.count + onset - lead
    cdef const float *after = before + lead - slack
    cdef float drift = sc_measure(window.level, before, lead - slack, 0).mean
    cdef double noise = sqrt(sc_measure(window.level, before, lead - slack, drift).power)
    noise = max(noise, 1e-3 * fabs(drift)) + 1e-30
    cdef sc_spread signal = sc_measure(window.level, after, n, drift)
    cdef double peak = signal.peak
    cdef float margin = max(0.06 * peak, 3.5 * noise)
    cdef int side, sign = 0, swings = 0, loud = 0
    for i in range(n if peak > margin else 0):  # without branches, which noise would defeat
        side = (after[i] - drift > margin) - (after[i] - drift < -margin)
        loud += side != 0
        swings += (side != 0) & (side != sign)
        sign = side if side else sign
    features[0] = 0.5 * log((peak * peak + 1e-60) / (signal.power + 1e-60)) - 1
    features[1] = squash(2 * log(peak / noise + 1e-3))
    features[2] = 0.5 * log(1 + swings)
    shape.status = ACCEPTED
    for i in range(SLOTS):
        if window.runs[i] != NULL and is_restart(window.slopes + i * window.count, onset, slack, 2 * slack):
            shape.status = RESTART
            return
    if peak > 10 * noise and swings <= 2:
        if loud <= 4:
            shape.status = SPIKE if swings == 2 else STEP
            return
        i = 0
        while i < n - 1 and fabs(after[i] - drift) <= margin:
            i += 1
        if sc_measure(window.level, after, min(i + slack, n), drift).peak == signal.peak:
            # A distant earthquake may swing as slowly, but does not start at full speed.
            shape.status = ONE_SWING


cdef bint is_brief(const float *features) noexcept nogil:
    """Whether the upper bands are back at the noise, or far down, within the opening stretch."""
    cdef float early = 0, late = 0
    cdef int k, lane
    for lane in range(2 * SC_BANDS):
        if lane % SC_BANDS >= 2:
            for k in range(FIRST_AFTER, FIRST_AFTER + 2):
                early = max(early, features[k * 2 * SC_BANDS + lane])
            late = max(late, features[(BINS - 2) * 2 * SC_BANDS + lane])
    return late < 0.5 * early
