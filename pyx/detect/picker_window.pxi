# A few seconds of one sensor in five bands: where the onset is, what it looks like, and what rules it out.

cdef enum:
    BINS = 13
    FIRST_AFTER = 7  # the first bin after the onset
    FEATURES = 169
    MOST_SOUGHT = 16

FEATURE_COUNT = FEATURES

cdef double BIN_EDGES_S[BINS + 1]
BIN_EDGES_S[:] = [-CONTEXT_S, -3, -1.5, -0.8, -0.4, -0.2, -0.08, 0, 0.08, 0.2, 0.4, 0.65, 1.0, OPENING_S]

cdef double CLEAR_GAIN = 5.0  # a log likelihood ratio that noise and coda seldom reach
cdef double CELL_S = 0.1  # the step of the coarse search near a predicted time
# Shares of the energy that follows an onset, by band. A digitiser's filter rings ahead of a sharp onset, but
# stays below these; it rings near half the sample rate, and only leaks into the lower bands.
cdef double[5] FAINT = [2e-4, 2e-4, 2e-4, 2e-3, 2e-3]

ctypedef enum verdict_t: ACCEPTED, SPIKE, STEP, ONE_SWING, TOO_FAST, TOO_SLOW, UNLIKELY, CUT_SHORT, RESTART

REASONS = (
    None,
    "a spike: one or two samples hold nearly all of the signal",
    "a step: the level jumps and stays",
    "it does not oscillate, like a calibration pulse or a tilt",
    "its frequency is too high for an earthquake",
    "its frequency is too low for an earthquake",
    "its rise, spectrum and decay do not look like an earthquake",
    "a gap or the record's edge is too near",
    "the channel comes back from a dead stretch",
)

ctypedef struct window_t:
    sc_level level
    const design_t *design
    const run_t *runs[PLACED_TRACKS]  # NULL for a component that is missing
    int tracks[PLACED_TRACKS]
    int64_t firsts[PLACED_TRACKS]  # each run's sample at the start of the window
    int64_t start_ns, count
    float faint[SC_LANES]  # energy so far below what follows that a rise to it is no onset
    float *slopes  # three stretches of `count` first differences
    float *energy  # `count` rows
    float *scratch  # as many again

ctypedef struct shape_t:
    float features[FEATURES]
    double snr
    double horizontal_share  # of the rise in energy
    int louder_horizontal
    verdict_t verdict


cdef bint choose_components(
    window_t *window, const sensor_t *sensor,
    int64_t wanted_ns, int64_t needed_ns, int64_t anchor_ns, int64_t end_ns,
) noexcept nogil:
    """Take the components that run from `needed_ns`, or their common start, to `end_ns`, if any do."""
    cdef const run_t *run
    cdef const run_t *found[MOST_TRACKS]
    cdef int place, slot, number
    cdef int64_t latest_ns, earliest_ns = INT64_MAX
    for number in range(sensor.count):
        run = run_at(&sensor.tracks[number], anchor_ns)
        found[number] = run if run != NULL and index_of(run, end_ns) <= run.end else NULL
        if found[number] != NULL:
            earliest_ns = min(earliest_ns, time_of(run, run.first))
    window.design, window.start_ns = NULL, wanted_ns
    for slot in range(PLACED_TRACKS):
        window.runs[slot] = NULL
    for place in range(sensor.count):
        number = sensor.order[place]
        run = found[number]
        if run == NULL or (window.design != NULL and run.design != window.design):
            continue
        slot = 0 if sensor.tracks[number].is_vertical else 1 if window.runs[1] == NULL else 2
        latest_ns = max(needed_ns, earliest_ns + nanoseconds_in(run.design, LEAST_CONTEXT_S))
        if window.runs[slot] == NULL and time_of(run, run.first) <= latest_ns:
            window.design, window.runs[slot], window.tracks[slot] = run.design, run, number
            window.start_ns = max(window.start_ns, time_of(run, run.first))
    if window.design == NULL:
        return False
    window.count = nearest((end_ns - window.start_ns) / window.design.period_ns)
    for slot in range(PLACED_TRACKS):
        if window.runs[slot] != NULL:
            window.firsts[slot] = max(index_of(window.runs[slot], window.start_ns), window.runs[slot].first)
            window.count = min(window.count, window.runs[slot].end - window.firsts[slot])
    return window.count > 0


cdef void filter_window(window_t *window) noexcept nogil:
    cdef int slot
    cdef int64_t n = window.count
    for slot in range(PLACED_TRACKS):
        if window.runs[slot] == NULL:
            memset(window.slopes + slot * n, 0, n * sizeof(float))
        else:
            differences(window.level, window.runs[slot], window.firsts[slot], n, window.slopes + slot * n)
            settle(window.slopes + slot * n, n)
    sc_band_energy(window.level, &window.design.window, window.slopes, n, n, window.energy)


cdef inline int64_t row_of(const window_t *window, int64_t time_ns) noexcept nogil:
    return nearest((time_ns - window.start_ns) / window.design.period_ns)


cdef void lane_weights(
    const window_t *window, float vertical, float horizontal, float *weight
) noexcept nogil:
    cdef int lane, slot
    memset(weight, 0, SC_LANES * sizeof(float))
    for lane in range(PLACED_TRACKS * SC_BANDS):
        slot = lane // SC_BANDS
        if window.runs[slot] != NULL:
            weight[lane] = window.design.band_share[lane % SC_BANDS] * (horizontal if slot else vertical)


cdef void set_faint(window_t *window, int64_t row) noexcept nogil:
    cdef int lane
    cdef int64_t n = min(samples_in(window.design, 0.4), window.count - row)
    sc_mean_row(window.level, window.energy + row * SC_LANES, n, window.faint)
    for lane in range(SC_LANES):
        window.faint[lane] *= FAINT[lane % SC_BANDS]


cdef int64_t best_split(
    const window_t *window, const float *weight,
    int64_t start, int64_t first, int64_t last, int64_t end, double *gain,
) noexcept nogil:
    """The row from `first` to below `last` at which the energy of rows `start` to `end` most likely rises."""
    cdef float *gains = window.scratch + (last - first) * SC_LANES
    cdef int64_t k, best = 0
    sc_split_gain(
        window.level, window.energy + start * SC_LANES, end - start, first - start, last - start,
        weight, window.faint, window.scratch, gains,
    )
    for k in range(last - first):
        if gains[k] > gains[best]:
            best = k
    gain[0] = gains[best]
    return first + best


cdef int64_t first_rise(const window_t *window, int64_t start, int64_t first, int64_t row) noexcept nogil:
    """A P wave often starts small: where the vertical clearly rises shortly before its main rise."""
    cdef float weight[SC_LANES]
    cdef double gain
    cdef int64_t earlier, last = row - max(samples_in(window.design, 0.04), 2)
    first = max(first, row - samples_in(window.design, 0.45))
    if first >= last or window.runs[0] == NULL:
        return row
    lane_weights(window, 1, 0.3, weight)
    earlier = best_split(window, weight, start, first, last, row, &gain)
    return earlier if gain > CLEAR_GAIN else row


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
            if window.runs[2] == NULL:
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
    cdef double rise[PLACED_TRACKS]
    cdef int slot, band, lane
    for slot in range(PLACED_TRACKS):
        rise[slot] = 1e-9
        for band in range(SC_BANDS):
            lane = slot * SC_BANDS + band
            if window.runs[slot] != NULL and window.design.band_share[band] > 0:
                ratio = after[lane] / <double>before[lane]
                rise[slot] += max(ratio - 1, 0) * window.design.band_share[band]
                best = max(best, ratio if slot < 2 else 0)
    shape.snr = sqrt(best)
    shape.horizontal_share = rise[1] / (rise[0] + rise[1])
    shape.louder_horizontal = 2 if window.runs[2] != NULL and rise[2] > rise[1] else 1


cdef float *describe_spectrum(const window_t *window, const float *levels, float *out) noexcept nogil:
    cdef int band, on = 0, first = 0 if window.runs[0] != NULL else SC_BANDS
    cdef float mean = 0
    for band in range(SC_BANDS):
        if window.design.band_share[band] > 0:
            mean, on = mean + levels[first + band], on + 1
    for band in range(SC_BANDS):
        out[band] = 0.5 * squash(levels[first + band] - mean / on) * (window.design.band_share[band] > 0)
    return out + SC_BANDS


cdef void describe(
    const window_t *window, int64_t onset, double gain, bint is_sought, shape_t *shape
) noexcept nogil:
    """What the scorer sees: ratios only, so that the units of the samples do not matter."""
    cdef float rows[(BINS + 3) * SC_LANES]
    cdef float *before = rows + BINS * SC_LANES
    cdef float *early = before + SC_LANES
    cdef float *late = early + SC_LANES
    cdef float *out = shape.features
    cdef float used[SC_LANES]
    cdef int k, lane
    bin_energy(window, onset, rows)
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
    out[0], out[1] = window.runs[0] != NULL, window.runs[1] != NULL
    out[2] = window.design.band_share[SC_BANDS - 1] > 0
    out[3] = log(min(<double>onset / samples_in(window.design, CONTEXT_S), 1))
    out[4], out[5] = 0.5 * log(1 + max(gain, 0)), is_sought
    cdef bint is_vertical = window.runs[0] != NULL and shape.horizontal_share < 0.7
    screen(window, onset, 0 if is_vertical else shape.louder_horizontal, shape, out + 6)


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
    shape.verdict = ACCEPTED
    for i in range(PLACED_TRACKS):
        if window.runs[i] != NULL and is_restart(window.slopes + i * window.count, onset, slack, 2 * slack):
            shape.verdict = RESTART
            return
    if peak > 10 * noise and swings <= 2:
        if loud <= 4:
            shape.verdict = SPIKE if swings == 2 else STEP
            return
        i = 0
        while i < n - 1 and fabs(after[i] - drift) <= margin:
            i += 1
        if sc_measure(window.level, after, min(i + slack, n), drift).peak == signal.peak:
            # A distant earthquake may swing as slowly, but does not start at full speed.
            shape.verdict = ONE_SWING


cdef int64_t sought_until(const window_t *window) noexcept nogil:
    """Where the longest of a window's components ends."""
    cdef int64_t end_ns = INT64_MIN
    cdef int slot
    for slot in range(PLACED_TRACKS):
        if window.runs[slot] != NULL:
            end_ns = max(end_ns, time_of(window.runs[slot], window.runs[slot].end - 1))
    return end_ns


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


cdef int strongest_rises(
    const window_t *window, const float *weight, int64_t first, int64_t last, int64_t *rows
) noexcept nogil:
    """Find the rows from `first` to below `last` where the energy rises most, on a coarse grid."""
    cdef int64_t cell = max(samples_in(window.design, CELL_S), 1), lead = min(10, first // cell)
    cdef int64_t k, best, back, steps = (last - first + cell - 1) // cell, cells = lead + steps + 4
    cdef int count = 0, wanted = min(2 + steps // 15, MOST_SOUGHT)
    cdef float *gains = window.scratch + cells * SC_LANES
    cdef float row[SC_LANES]
    cdef float none[SC_LANES]
    cdef const float *around
    memset(none, 0, sizeof(none))
    for k in range(cells):
        sc_mean_row(
            window.level, window.energy + (first + (k - lead) * cell) * SC_LANES, cell,
            window.scratch + k * SC_LANES,
        )
    for k in range(steps):
        back = min(10, lead + k)
        around = window.scratch + (lead + k - back) * SC_LANES
        sc_split_gain(window.level, around, back + 4, back, back + 1, weight, none, row, gains + k)
    while count < wanted:
        best = 0
        for k in range(steps):
            if gains[k] > gains[best]:
                best = k
        if gains[best] * cell < 3:  # as likely as not in any noise
            break
        rows[count] = first + best * cell
        count += 1
        for k in range(max(best - 4, 0), min(best + 5, steps)):
            gains[k] = 0
    return count
