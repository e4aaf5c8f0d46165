from libc.stdint cimport int64_t

from ..level cimport sc_level
from .c_core cimport SC_LANES
from .design cimport design_t, nearest, view_t
from .memory cimport floats_t
from .sensor cimport sensor_t
from .traces cimport run_t

cdef enum:
    VERTICAL, HORIZONTAL_1, HORIZONTAL_2, SLOTS  # the places of a window's components

ctypedef struct window_t:
    sc_level level
    const design_t *design
    const view_t *view
    const run_t *runs[SLOTS]  # NULL for a component that is missing
    int traces[SLOTS]
    int64_t firsts[SLOTS]  # each run's sample at the start of the window
    int64_t start_ns, samples, rows
    int64_t shortest_ns, longest_ns  # the last samples of the first and the last of those runs to end
    float *sample_slopes  # three stretches of `samples` first differences
    float *slopes  # three of `rows`: the same at the view's rate
    float *motion  # `rows` rows of the bands
    float *scratch  # a little more than as many again
    floats_t space

# The design of the components that are recorded at a time, or NULL. This alone sets the window's two ends.
cdef const design_t *design_at(window_t *, const sensor_t *, int64_t at_ns) noexcept nogil
# Lay the window from `wanted_ns` to `end_ns`, over the components that run from `needed_ns`, or from their
# common start, through `anchor_ns` to that end. False if none does.
cdef bint lay_window(
    window_t *, const sensor_t *, const design_t *, int view,
    int64_t wanted_ns, int64_t needed_ns, int64_t anchor_ns, int64_t end_ns,
) noexcept nogil
# Then fill in its slopes and motion.
cdef int filter_window(window_t *) except -1 nogil


cdef inline int64_t row_of(const window_t *window, int64_t time_ns) noexcept nogil:
    return nearest((time_ns - window.start_ns) / window.view.row_ns)
