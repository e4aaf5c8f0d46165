"""Times onsets by Akaike's criterion: where the energy of five bands rises in a few seconds of a sensor."""

from libc.stdint cimport INT64_MAX, INT64_MIN
from libc.string cimport memset

from .c_core cimport SC_BANDS, sc_band_energy, sc_mean_row, sc_split_gain
from .design cimport CONTEXT_S, LEAST_CONTEXT_S, OPENING_S, SEARCH_AHEAD_S, SEARCH_BACK_S
from .design cimport nanoseconds_in, nearest, samples_in
from .memory cimport aligned, allocate
from .sensor cimport MOST_TRACES
from .traces cimport index_of, run_at, settle, slopes_of, time_of

cdef double CLEAR_GAIN = 5.0  # a log likelihood ratio that noise and coda seldom reach
cdef double CELL_S = 0.1  # the step of the coarse search near a predicted time
# Shares of the energy that follows an onset, by band. A digitiser's filter rings ahead of a sharp onset, but
# stays below these; it rings near half the sample rate, and only leaks into the lower bands.
cdef double[5] FAINT = [2e-4, 2e-4, 2e-4, 2e-3, 2e-3]


cdef int reserve(window_t *window, int64_t rows) except -1 nogil:
    cdef size_t row_bytes = (2 * SC_LANES + 1 + SLOTS) * sizeof(float)
    rows += SC_LANES
    if rows > window.memory_rows:
        window.memory = <float *>allocate(rows * row_bytes + 64, window.memory)
        window.memory_rows = rows
    window.energy = aligned(window.memory)
    window.scratch = window.energy + rows * SC_LANES
    window.slopes = window.scratch + rows * (SC_LANES + 1)
    return 0


cdef bint choose_components(
    window_t *window, const sensor_t *sensor,
    int64_t wanted_ns, int64_t needed_ns, int64_t anchor_ns, int64_t end_ns,
) noexcept nogil:
    """Take the components that run from `needed_ns`, or their common start, to `end_ns`, if any do."""
    cdef const run_t *run
    cdef const run_t *found[MOST_TRACES]
    cdef int place, slot, number
    cdef int64_t latest_ns, earliest_ns = INT64_MAX
    for number in range(sensor.count):
        run = run_at(&sensor.traces[number], anchor_ns)
        found[number] = run if run != NULL and index_of(run, end_ns) <= run.end else NULL
        if found[number] != NULL:
            earliest_ns = min(earliest_ns, time_of(run, run.first))
    window.design, window.start_ns, window.recorded_ns = NULL, wanted_ns, INT64_MIN
    for slot in range(SLOTS):
        window.runs[slot] = NULL
    for place in range(sensor.count):
        number = sensor.order[place]
        run = found[number]
        if run == NULL or (window.design != NULL and run.design != window.design):
            continue
        slot = HORIZONTAL_1 if window.runs[HORIZONTAL_1] == NULL else HORIZONTAL_2
        slot = VERTICAL if sensor.traces[number].is_vertical else slot
        latest_ns = max(needed_ns, earliest_ns + nanoseconds_in(run.design, LEAST_CONTEXT_S))
        if window.runs[slot] == NULL and time_of(run, run.first) <= latest_ns:
            window.design, window.runs[slot], window.traces[slot] = run.design, run, number
            window.start_ns = max(window.start_ns, time_of(run, run.first))
            window.recorded_ns = max(window.recorded_ns, time_of(run, run.end - 1))
    if window.design == NULL:
        return False
    window.count = nearest((end_ns - window.start_ns) / window.design.period_ns)
    for slot in range(SLOTS):
        if window.runs[slot] != NULL:
            window.firsts[slot] = max(index_of(window.runs[slot], window.start_ns), window.runs[slot].first)
            window.count = min(window.count, window.runs[slot].end - window.firsts[slot])
    return window.count > 0


cdef void filter_window(window_t *window) noexcept nogil:
    cdef int slot
    cdef int64_t n = window.count
    for slot in range(SLOTS):
        if window.runs[slot] == NULL:
            memset(window.slopes + slot * n, 0, n * sizeof(float))
        else:
            slopes_of(window.level, window.runs[slot], window.firsts[slot], n, window.slopes + slot * n)
            settle(window.slopes + slot * n, n)
    sc_band_energy(window.level, &window.design.window, window.slopes, n, n, window.energy)


cdef inline int64_t row_of(const window_t *window, int64_t time_ns) noexcept nogil:
    return nearest((time_ns - window.start_ns) / window.design.period_ns)


cdef void lane_weights(const window_t *window, float vertical, float horizontal, float *out) noexcept nogil:
    cdef int lane, slot
    memset(out, 0, SC_LANES * sizeof(float))
    for lane in range(SLOTS * SC_BANDS):
        slot = lane // SC_BANDS
        if window.runs[slot] != NULL:
            out[lane] = window.design.band_share[lane % SC_BANDS] * (horizontal if slot else vertical)


cdef void set_faint(window_t *window, int64_t row) noexcept nogil:
    cdef int lane
    cdef int64_t n = min(samples_in(window.design, 0.4), window.count - row)
    sc_mean_row(window.level, window.energy + row * SC_LANES, n, window.faint)
    for lane in range(SC_LANES):
        window.faint[lane] *= FAINT[lane % SC_BANDS]


cdef rise_t best_split(
    const window_t *window, const float *weight, int64_t start, int64_t first, int64_t last, int64_t end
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
    return rise_t(first + best, gains[best])


cdef int64_t first_rise(const window_t *window, int64_t start, int64_t first, int64_t row) noexcept nogil:
    """A P wave often starts small: where the vertical clearly rises shortly before its main rise."""
    cdef float weight[SC_LANES]
    cdef int64_t last = row - max(samples_in(window.design, 0.04), 2)
    first = max(first, row - samples_in(window.design, 0.45))
    if first >= last or window.runs[VERTICAL] == NULL:
        return row
    lane_weights(window, 1, 0.3, weight)
    cdef rise_t earlier = best_split(window, weight, start, first, last, row)
    return earlier.row if earlier.gain > CLEAR_GAIN else row


cdef bint open_at_trigger(
    window_t *window, const sensor_t *sensor, const design_t *design, int64_t at_ns
) noexcept nogil:
    cdef int64_t wanted_ns = at_ns - nanoseconds_in(design, SEARCH_BACK_S + CONTEXT_S)
    cdef int64_t end_ns = at_ns + nanoseconds_in(design, SEARCH_AHEAD_S + OPENING_S)
    return choose_components(window, sensor, wanted_ns, at_ns - nanoseconds_in(design, 2), at_ns, end_ns)


cdef bint rise_at_trigger(
    window_t *window, const sensor_t *sensor, int64_t at_ns, rise_t *rise
) except -1 nogil:
    cdef const design_t *design = window.design
    cdef int64_t start, first, last, previous, row = row_of(window, at_ns)
    cdef float weight[SC_LANES]
    start = max(row - samples_in(design, SEARCH_BACK_S + 0.6), 0)
    first = max(row - samples_in(design, SEARCH_BACK_S), samples_in(design, LEAST_CONTEXT_S))
    last = row + samples_in(design, SEARCH_AHEAD_S)
    previous = row_of(window, max(sensor.onset_ns, window.start_ns))
    if start < previous < row - samples_in(design, 0.3):
        start = previous + samples_in(design, 0.06)
        first = max(first, previous + samples_in(design, 0.2))
    if first >= last or last >= window.count:
        return False
    reserve(window, window.count)
    filter_window(window)
    lane_weights(window, 1, 1, weight)
    set_faint(window, row)
    cdef int64_t end = min(last + samples_in(design, 0.2), window.count)
    rise[0] = best_split(window, weight, start, first, last, end)
    rise.row = first_rise(window, start, first, rise.row)
    return True


cdef int strongest_rises(
    const window_t *window, const float *weight, int64_t first, int64_t last, int64_t *rows
) noexcept nogil:
    """Find the rows from `first` to below `last` where the energy rises most, on a coarse grid."""
    cdef int64_t cell = max(samples_in(window.design, CELL_S), 1), lead = min(10, first // cell)
    cdef int64_t k, best, back, steps = (last - first + cell - 1) // cell, cells = lead + steps + 4
    cdef int count = 0, wanted = min(2 + steps // 15, MOST_RISES)
    cdef float *gains = window.scratch + cells * SC_LANES
    cdef float[SC_LANES] row, none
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


cdef int rises_between(
    window_t *window, const sensor_t *sensor, bint wants_p, int64_t start_ns, int64_t end_ns, rise_t *rises
) except -1 nogil:
    cdef int64_t middle_ns = start_ns + (end_ns - start_ns) // 2, first, last, row, reach
    cdef int64_t rows[MOST_RISES]
    cdef float weight[SC_LANES]
    # The first call only finds the rate, and with it the lengths of the margins.
    if not choose_components(window, sensor, middle_ns, middle_ns, middle_ns, middle_ns + 250000000):
        return 0
    cdef const design_t *design = window.design
    cdef int64_t opening_ns = nanoseconds_in(design, OPENING_S)
    cdef int64_t wanted_ns = start_ns - nanoseconds_in(design, CONTEXT_S)
    cdef int64_t needed_ns = start_ns - nanoseconds_in(design, 1)
    end_ns = min(end_ns, window.recorded_ns - opening_ns)
    if not choose_components(window, sensor, wanted_ns, needed_ns, middle_ns, end_ns + opening_ns):
        return 0
    design = window.design
    first = max(row_of(window, start_ns), samples_in(design, 2 * LEAST_CONTEXT_S))
    last = min(row_of(window, end_ns) + 1, window.count - samples_in(design, OPENING_S) + 1)
    if first >= last:
        return 0
    reserve(window, window.count)
    filter_window(window)
    if window.runs[VERTICAL] == NULL or window.runs[HORIZONTAL_1] == NULL:
        lane_weights(window, 1, 1, weight)
    else:
        lane_weights(window, 1 if wants_p else 0, 0.3 if wants_p else 1, weight)
    reach = samples_in(design, 0.25)
    cdef int k, count = strongest_rises(window, weight, first, last, rows)
    for k in range(count):
        row = rows[k]
        set_faint(window, row)
        rises[k] = best_split(
            window, weight, max(row - samples_in(design, 0.8), 0), max(row - reach, first),
            min(row + reach, last), row + samples_in(design, 0.45),
        )
        if wants_p:
            rises[k].row = first_rise(window, max(row - samples_in(design, 1.2), 0), first, rises[k].row)
    return count
