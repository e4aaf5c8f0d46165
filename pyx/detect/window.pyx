"""A stretch of a sensor's three components, brought to a view's rate and filtered into five bands."""

from libc.stdint cimport INT64_MAX, INT64_MIN
from libc.string cimport memset

from .c_core cimport sc_band_motion
from .design cimport LEAST_CONTEXT_ROWS, nanoseconds_in
from .memory cimport space_for
from .sensor cimport MOST_TRACES
from .traces cimport index_of, run_at, settle, slopes_of, time_of


cdef const design_t *design_at(window_t *window, const sensor_t *sensor, int64_t at_ns) noexcept nogil:
    cdef const design_t *design = NULL
    cdef const run_t *run
    cdef int place
    window.shortest_ns, window.longest_ns = INT64_MAX, INT64_MIN
    for place in range(sensor.count):
        run = run_at(&sensor.traces[sensor.order[place]], at_ns)
        if run != NULL and (design == NULL or run.design == design):
            design = run.design
            window.shortest_ns = min(window.shortest_ns, time_of(run, run.end - 1))
            window.longest_ns = max(window.longest_ns, time_of(run, run.end - 1))
    return design


cdef bint lay_window(
    window_t *window, const sensor_t *sensor, const design_t *design, int view,
    int64_t wanted_ns, int64_t needed_ns, int64_t anchor_ns, int64_t end_ns,
) noexcept nogil:
    cdef const run_t *run
    cdef const run_t *found[MOST_TRACES]
    cdef int place, slot, number, halvings = design.views[view].halvings
    cdef int64_t earliest_ns = INT64_MAX
    for number in range(sensor.count):
        run = found[number] = run_at(&sensor.traces[number], anchor_ns)
        if run != NULL and run.design == design and index_of(run, end_ns) <= run.end:
            earliest_ns = min(earliest_ns, time_of(run, run.first))
        else:
            found[number] = NULL
    if earliest_ns == INT64_MAX:
        return False
    window.design, window.start_ns = design, wanted_ns
    window.view = <const view_t *>design.views + view
    needed_ns = max(needed_ns, earliest_ns + nanoseconds_in(window.view, LEAST_CONTEXT_ROWS))
    for slot in range(SLOTS):
        window.runs[slot] = NULL
    for place in range(sensor.count):
        number = sensor.order[place]
        run = found[number]
        slot = HORIZONTAL_1 if window.runs[HORIZONTAL_1] == NULL else HORIZONTAL_2
        slot = VERTICAL if sensor.traces[number].is_vertical else slot
        if run != NULL and window.runs[slot] == NULL and time_of(run, run.first) <= needed_ns:
            window.runs[slot], window.traces[slot] = run, number
            window.start_ns = max(window.start_ns, time_of(run, run.first))
    window.samples = nearest((end_ns - window.start_ns) / design.period_ns)
    for slot in range(SLOTS):
        if window.runs[slot] != NULL:
            window.firsts[slot] = max(index_of(window.runs[slot], window.start_ns), window.runs[slot].first)
            window.samples = min(window.samples, window.runs[slot].end - window.firsts[slot])
    window.rows = 2 * window.samples if halvings < 0 else window.samples >> halvings
    return window.samples > 0 and window.rows > 0


cdef inline float slope_at(const float *slopes, int64_t count, int64_t index) noexcept nogil:
    return slopes[min(max(index, 0), count - 1)]


cdef inline float smoothed(float outer, float near, float inner) noexcept nogil:
    return (<float>25 * inner + <float>9 * near - outer) * <float>(1.0 / 32)


cdef void halve(const float *x, int64_t count, float *out) noexcept nogil:
    """The slopes of every other sample, after the half-band filter (-1 0 9 16 9 0 -1) / 32."""
    cdef int64_t i, k, n = count // 2
    cdef float[8] near
    for i in range(2, n - 1):
        out[i] = smoothed(
            (x[2 * i - 4] + x[2 * i + 3]) + (x[2 * i - 3] + x[2 * i + 2]),
            x[2 * i - 2] + x[2 * i + 1], x[2 * i - 1] + x[2 * i],
        )
    for i in range(n):
        if i < 2 or i == n - 1:
            for k in range(8):
                near[k] = slope_at(x, count, 2 * i - 4 + k)
            out[i] = smoothed((near[0] + near[7]) + (near[1] + near[6]), near[2] + near[5], near[3] + near[4])


cdef void redouble(const float *x, int64_t count, float *out) noexcept nogil:
    """The slopes with a sample put between each two, on the cubic through the nearest four."""
    cdef int64_t i
    cdef float bend
    for i in range(count):
        bend = (slope_at(x, count, i - 1) - slope_at(x, count, i + 1)) * <float>(1.0 / 16)
        if i:
            out[2 * i - 1] = <float>0.5 * x[i] + bend
        out[2 * i] = <float>0.5 * x[i] - bend
    out[2 * count - 1] = out[2 * count - 2]


cdef void resample(const window_t *window, const float *slopes, float *out) noexcept nogil:
    cdef int left
    cdef int64_t count = window.samples
    cdef float *place = window.scratch
    if window.view.halvings < 0:
        redouble(slopes, count, out)
    for left in range(window.view.halvings, 0, -1):
        halve(slopes, count, out if left == 1 else place)
        count //= 2
        slopes, place = place, place + count


cdef int filter_window(window_t *window) except -1 nogil:
    cdef int slot
    cdef int64_t n = window.rows, samples = window.samples
    cdef int64_t scratch = max((n + SC_LANES) * (SC_LANES + 1), samples)
    cdef float *slopes
    window.motion = space_for(&window.space, n * SC_LANES + scratch + SLOTS * (n + samples))
    window.scratch = window.motion + n * SC_LANES
    window.sample_slopes = window.scratch + scratch
    window.slopes = window.sample_slopes + (SLOTS * samples if window.view.halvings else 0)
    for slot in range(SLOTS):
        if window.runs[slot] == NULL:
            memset(window.slopes + slot * n, 0, n * sizeof(float))
            continue
        slopes = window.sample_slopes + slot * samples
        slopes_of(window.level, window.runs[slot], window.firsts[slot], samples, slopes)
        if window.view.halvings and samples > 1:
            slopes[0] = slopes[1]  # the first of a run is not known
        resample(window, slopes, window.slopes + slot * n)
        settle(window.slopes + slot * n, n)
    sc_band_motion(window.level, &window.view.filters, window.slopes, n, n, window.motion)
    return 0
