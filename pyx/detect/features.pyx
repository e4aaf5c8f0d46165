"""What an onset looks like to the scorer, and what rules it out. A change here needs new weights."""

from libc.math cimport copysignf, fabs, fabsf, log, sqrt, sqrtf
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from .c_core cimport SC_BANDS, sc_log_rows, sc_measure, sc_rms_rows, sc_spread
from .design cimport CONTEXT_ROWS, LEAST_CONTEXT_ROWS, OPENING_ROWS, samples_of
from .window cimport HORIZONTAL_1, HORIZONTAL_2, SLOTS, VERTICAL

cdef enum:
    BINS = 13
    FIRST_AFTER = 7  # the first bin after the onset
    BROADBAND = SC_LANES - 1  # the vertical's lane without bands

cdef int BIN_EDGES[BINS + 1]
BIN_EDGES[:] = [-CONTEXT_ROWS, -270, -150, -80, -40, -20, -8, 0, 8, 20, 40, 65, 100, OPENING_ROWS]

ctypedef struct swings_t:
    status_t status
    int count
    double noise, peak, power


cdef inline float squash(float log_ratio) noexcept nogil:
    """Keeps small ratios apart, and huge ones within what the scorer was trained on."""
    return <float>4 * log_ratio / (<float>8 + fabsf(log_ratio))


cdef void bin_energy(const window_t *window, int64_t onset, float *bins) noexcept nogil:
    """Each bin's mean energy, in a row of vertical, horizontal and first horizontal bands."""
    cdef int k, band, lane
    cdef int64_t first, end
    cdef float *row
    for k in range(BINS - 1, -1, -1):
        row = bins + k * SC_LANES
        first = max(onset + BIN_EDGES[k], 0)
        end = min(onset + BIN_EDGES[k + 1], window.rows)
        if first == 0 and end < LEAST_CONTEXT_ROWS and k < FIRST_AFTER - 1:
            memcpy(row, row + SC_LANES, SC_LANES * sizeof(float))  # before the record began
            continue
        first = min(first, window.rows - 1)
        sc_rms_rows(window.level, window.motion + first * SC_LANES, max(end - first, 1), 1, row)
        for lane in range(SC_LANES):
            row[lane] *= row[lane]
        for band in range(SC_BANDS):
            if window.runs[HORIZONTAL_2] == NULL:
                row[2 * SC_BANDS + band] = row[SC_BANDS + band]
            row[SC_BANDS + band] = 0.5 * (row[SC_BANDS + band] + row[2 * SC_BANDS + band])


cdef void mean_of_bins(const float *bins, int first, int end, float *mean) noexcept nogil:
    cdef int k, lane
    cdef float share
    memset(mean, 0, SC_LANES * sizeof(float))
    for k in range(first, end):
        share = <float>(BIN_EDGES[k + 1] - BIN_EDGES[k]) / (BIN_EDGES[end] - BIN_EDGES[first])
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
            if window.runs[slot] != NULL and window.view.band_share[band] > 0:
                ratio = after[lane] / <double>before[lane]
                rise[slot] += max(ratio - 1, 0) * window.view.band_share[band]
                best = max(best, ratio if slot != HORIZONTAL_2 else 0)
    shape.snr = sqrt(best)
    shape.horizontal_share = rise[HORIZONTAL_1] / (rise[VERTICAL] + rise[HORIZONTAL_1])
    shape.louder_horizontal = HORIZONTAL_2 if rise[HORIZONTAL_2] > rise[HORIZONTAL_1] else HORIZONTAL_1


cdef float *describe_spectrum(const window_t *window, const float *levels, float *out) noexcept nogil:
    cdef int band, on = 0, first = 0 if window.runs[VERTICAL] != NULL else SC_BANDS
    cdef float mean = 0
    for band in range(SC_BANDS):
        if window.view.band_share[band] > 0:
            mean, on = mean + levels[first + band], on + 1
    for band in range(SC_BANDS):
        out[band] = 0.5 * squash(levels[first + band] - mean / on) * (window.view.band_share[band] > 0)
    return out + SC_BANDS


cdef void describe(
    const window_t *window, rise_t rise, bint is_sought, shape_t *shape, float *features
) noexcept nogil:
    """The features are ratios only, so that the units of the samples do not matter."""
    cdef float rows[(BINS + 3) * SC_LANES]
    cdef float *before = rows + BINS * SC_LANES
    cdef float *early = before + SC_LANES
    cdef float *late = early + SC_LANES
    cdef float *out = features
    cdef float used[SC_LANES]
    cdef int k, lane
    bin_energy(window, rise.row, rows)
    mean_of_bins(rows, 2, FIRST_AFTER - 1, before)
    mean_of_bins(rows, FIRST_AFTER, FIRST_AFTER + 3, early)
    mean_of_bins(rows, FIRST_AFTER, BINS - 2, late)
    compare_sides(window, before, late, shape)
    for lane in range(SC_LANES):
        shape.noise[lane] = before[lane] + <float>1e-7 * early[lane] + <float>1e-36
    mean_of_bins(rows, FIRST_AFTER + 3, BINS, late)
    sc_log_rows(window.level, rows, BINS + 3)
    memset(used, 0, sizeof(used))
    for lane in range(2 * SC_BANDS):
        used[lane] = window.runs[lane // SC_BANDS] != NULL and window.view.band_share[lane % SC_BANDS] > 0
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
    out[2] = window.view.band_share[SC_BANDS - 1] > 0
    out[3] = log(min(<double>rise.row / CONTEXT_ROWS, 1))
    out[4], out[5] = 0.5 * log(1 + max(rise.gain, 0)), is_sought
    cdef bint is_vertical = window.runs[VERTICAL] != NULL and shape.horizontal_share < 0.7
    cdef int slot = VERTICAL if is_vertical else shape.louder_horizontal
    cdef const float *slopes = window.slopes + slot * window.rows
    cdef swings_t swings = follow_swings(window, slopes, window.rows, rise.row, 10)
    out[6] = 0.5 * log((swings.peak * swings.peak + 1e-60) / (swings.power + 1e-60)) - 1
    out[7], out[8] = squash(2 * log(swings.peak / swings.noise + 1e-3)), 0.5 * log(1 + swings.count)
    shape.status, shape.is_brief = screen(window, slot, rise.row, swings), is_brief(features)


cdef int describe_waveform(
    const window_t *window, rise_t rise, const shape_t *shape, float *out
) noexcept nogil:
    """Each row's energy over the noise, by band, for the vertical and for both horizontals; then the vertical
    itself, once as it is and once as the sum of its bands over their noise. All are logarithms."""
    cdef float[SC_LANES] unit
    cdef float[WAVEFORM_ROWS] plain, whitened
    cdef int lane, band, count, k, first = max(WAVEFORM_LEAD - rise.row, 0)
    cdef const float *motion
    cdef float *row
    cdef float start = 0
    for lane in range(SLOTS * SC_BANDS):
        band, unit[lane] = lane % SC_BANDS, 0
        if window.runs[lane // SC_BANDS] != NULL and window.view.band_share[band] > 0:
            count = 2 if lane >= SC_BANDS and window.runs[HORIZONTAL_2] != NULL else 1
            unit[lane] = 1 / sqrtf(count * shape.noise[min(lane, SC_BANDS + band)])
    unit[BROADBAND] = 1 / sqrtf(shape.noise[BROADBAND]) if window.runs[VERTICAL] != NULL else 0
    cdef float[SC_LANES] x
    for k in range(WAVEFORM_ROWS):
        row = out + k * WAVEFORM_CHANNELS
        motion = window.motion + min(rise.row - WAVEFORM_LEAD + max(k, first), window.rows - 1) * SC_LANES
        for lane in range(SC_LANES):
            x[lane] = motion[lane] * unit[lane]
        plain[k], whitened[k] = x[BROADBAND], <float>0.45 * ((x[0] + x[1]) + (x[2] + x[3]) + x[4])
        for band in range(SC_BANDS):
            row[band] = 1 + x[band] * x[band]
        for band in range(SC_BANDS, 2 * SC_BANDS):
            row[band] = 1 + x[band] * x[band] + x[band + SC_BANDS] * x[band + SC_BANDS]
        row[2 * SC_BANDS], row[2 * SC_BANDS + 1] = 1 + fabsf(plain[k]), 1 + fabsf(whitened[k])
    sc_log_rows(window.level, out, WAVEFORM_ROWS * WAVEFORM_CHANNELS // SC_LANES)
    for k in range(WAVEFORM_LEAD, WAVEFORM_LEAD + 4):
        start += plain[k]
    cdef float sign = -1 if start < 0 else 1
    for k in range(WAVEFORM_ROWS):
        row = out + k * WAVEFORM_CHANNELS + 2 * SC_BANDS
        row[0], row[1] = copysignf(row[0], sign * plain[k]), copysignf(row[1], sign * whitened[k])
    return <int>sign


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


cdef swings_t follow_swings(
    const window_t *window, const float *slopes, int64_t count, int64_t onset, int64_t tenth
) noexcept nogil:
    """The swings of a component's slopes in the opening stretch. `tenth` of them are ten rows."""
    cdef int64_t lead = min(8 * tenth, onset), slack = min(tenth, lead // 2)
    cdef int64_t i, n = min(OPENING_ROWS // 10 * tenth, count - onset) + slack
    cdef const float *before = slopes + onset - lead
    cdef const float *after = before + lead - slack
    cdef float drift = sc_measure(window.level, before, lead - slack, 0).mean
    cdef double noise = sqrt(sc_measure(window.level, before, lead - slack, drift).power)
    cdef sc_spread signal = sc_measure(window.level, after, n, drift)
    noise = max(noise, 1e-3 * fabs(drift)) + 1e-30
    cdef swings_t swings = swings_t(ACCEPTED, 0, noise, signal.peak, signal.power)
    cdef float margin = max(0.06 * swings.peak, 3.5 * swings.noise)
    cdef int side, sign = 0, loud = 0
    for i in range(n if swings.peak > margin else 0):  # without branches, which noise would defeat
        side = (after[i] - drift > margin) - (after[i] - drift < -margin)
        loud += side != 0
        swings.count += (side != 0) & (side != sign)
        sign = side if side else sign
    if swings.peak > 10 * swings.noise and swings.count <= 2:
        i = 0
        while i < n - 1 and fabs(after[i] - drift) <= margin:
            i += 1
        if loud <= 4:
            swings.status = SPIKE if swings.count == 2 else STEP
        elif sc_measure(window.level, after, min(i + slack, n), drift).peak == signal.peak:
            # A distant earthquake may swing as slowly, but does not start at full speed.
            swings.status = ONE_SWING
    return swings


cdef status_t screen(const window_t *window, int slot, int64_t row, swings_t swings) noexcept nogil:
    """Rule out what no ground motion looks like, by the samples themselves: a view would blur a spike."""
    cdef int64_t onset = samples_of(window.view, row), tenth = samples_of(window.view, 10)
    cdef int64_t slack = min(tenth, onset // 2), n = window.samples
    cdef int other
    for other in range(SLOTS):
        if window.runs[other] != NULL:
            if is_restart(window.sample_slopes + other * n, onset, slack, 2 * slack):
                return RESTART
    if window.view.halvings:
        swings = follow_swings(window, window.sample_slopes + slot * n, n, onset, tenth)
    return swings.status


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
