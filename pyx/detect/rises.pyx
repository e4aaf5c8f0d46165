"""Where the energy of a window's bands most likely rises, by Akaike's criterion."""

from libc.string cimport memset

from .c_core cimport SC_BANDS, SC_LANES, sc_rms_rows, sc_split_gain
from .window cimport HORIZONTAL_1, SLOTS, VERTICAL

cdef enum:
    CELL_ROWS = 10  # the step of the coarse search
    STEP_ROWS = 3  # and of the fine one; the scorer does the rest
    NEAR_ROWS = 25

cdef double CLEAR_GAIN = 5.0  # a log likelihood ratio that noise and coda seldom reach
# Shares of the energy that follows an onset, by band. A digitiser's filter rings ahead of a sharp onset, but
# stays below these; it rings near half the sample rate, and only leaks into the lower bands.
cdef double[5] FAINT = [2e-4, 2e-4, 2e-4, 2e-3, 2e-3]


cdef void lane_weights(const window_t *window, float vertical, float horizontal, float *out) noexcept nogil:
    cdef int lane, slot
    memset(out, 0, SC_LANES * sizeof(float))
    for lane in range(SLOTS * SC_BANDS):
        slot = lane // SC_BANDS
        if window.runs[slot] != NULL:
            out[lane] = window.view.band_share[lane % SC_BANDS] * (horizontal if slot else vertical)


cdef void phase_weights(const window_t *window, bint wants_p, float *out) noexcept nogil:
    if window.runs[VERTICAL] == NULL or window.runs[HORIZONTAL_1] == NULL:
        lane_weights(window, 1, 1, out)
    else:
        lane_weights(window, 1 if wants_p else 0, 0.3 if wants_p else 1, out)


cdef void faint_after(const window_t *window, int64_t row, float *faint) noexcept nogil:
    """Energy so far below what follows a row that a rise to it is no onset."""
    cdef int lane
    sc_rms_rows(window.level, window.motion + row * SC_LANES, min(40, window.rows - row), 1, faint)
    for lane in range(SC_LANES):
        faint[lane] *= faint[lane] * FAINT[lane % SC_BANDS]


cdef rise_t best_split(
    const window_t *window, const float *weight, const float *faint, search_t search, int64_t end
) noexcept nogil:
    cdef int64_t k, best = 0, count = (search.last - search.first + STEP_ROWS - 1) // STEP_ROWS
    cdef float *gains = window.scratch + count * SC_LANES
    sc_split_gain(
        window.level, window.motion + search.start * SC_LANES, min(end, window.rows) - search.start,
        search.first - search.start, search.last - search.start, STEP_ROWS, weight, faint, window.scratch,
        gains,
    )
    for k in range(count):
        if gains[k] > gains[best]:
            best = k
    return rise_t(search.first + best * STEP_ROWS, gains[best])


cdef int64_t first_rise(
    const window_t *window, const float *faint, search_t search, int64_t row
) noexcept nogil:
    """A P wave often starts small: where the vertical clearly rises shortly before its main rise."""
    cdef float weight[SC_LANES]
    search.first, search.last = max(search.first, row - 45), row - 4
    if search.first >= search.last or window.runs[VERTICAL] == NULL:
        return row
    lane_weights(window, 1, 0.3, weight)
    cdef rise_t earlier = best_split(window, weight, faint, search, row)
    return earlier.row if earlier.gain > CLEAR_GAIN else row


cdef rise_t rise_at_trigger(const window_t *window, search_t search, int64_t row) noexcept nogil:
    cdef float[SC_LANES] weight, faint
    lane_weights(window, 1, 1, weight)
    faint_after(window, row, faint)
    cdef rise_t rise = best_split(window, weight, faint, search, search.last + 20)
    rise.row = first_rise(window, faint, search, rise.row)
    return rise


cdef rise_t rise_near(const window_t *window, search_t search, bint wants_p, int64_t row) noexcept nogil:
    cdef float[SC_LANES] weight, faint
    row = min(max(row, search.first), search.last - 1)
    cdef search_t near = search_t(
        max(row - NEAR_ROWS, search.first), min(row + NEAR_ROWS, search.last), max(row - 80, search.start)
    )
    phase_weights(window, wants_p, weight)
    faint_after(window, row, faint)
    cdef rise_t rise = best_split(window, weight, faint, near, row + 45)
    if wants_p:
        search.start = max(row - 120, search.start)
        rise.row = first_rise(window, faint, search, rise.row)
    return rise


cdef int strongest_rises(const window_t *window, search_t search, bint wants_p, rise_t *rises) noexcept nogil:
    cdef int64_t lead = min(10, search.first // CELL_ROWS)
    cdef int64_t k, best, back, steps = (search.last - search.first + CELL_ROWS - 1) // CELL_ROWS
    cdef int count = 0, wanted = min(2 + steps // 15, MOST_RISES)
    cdef float *gains = window.scratch + (lead + steps + 4) * SC_LANES
    cdef float[SC_LANES] weight, row, none
    cdef const float *around = window.motion + (search.first - lead * CELL_ROWS) * SC_LANES
    phase_weights(window, wants_p, weight)
    memset(none, 0, sizeof(none))
    sc_rms_rows(window.level, around, CELL_ROWS, lead + steps + 4, window.scratch)
    for k in range(steps):
        back = min(10, lead + k)
        around = window.scratch + (lead + k - back) * SC_LANES
        sc_split_gain(window.level, around, back + 4, back, back + 1, 1, weight, none, row, gains + k)
    while count < wanted:
        best = 0
        for k in range(steps):
            if gains[k] > gains[best]:
                best = k
        if gains[best] * CELL_ROWS < 3:  # as likely as not in any noise
            break
        rises[count].row = search.first + best * CELL_ROWS
        count += 1
        for k in range(max(best - 4, 0), min(best + 5, steps)):
            gains[k] = 0
    for k in range(count):
        rises[k] = rise_near(window, search, wants_p, rises[k].row)
    return count
