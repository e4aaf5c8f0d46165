from libc.stdint cimport int64_t

from ..level cimport sc_level
from .c_core cimport SC_LANES
from .design cimport design_t
from .sensor cimport sensor_t
from .traces cimport run_t

cdef enum:
    VERTICAL, HORIZONTAL_1, HORIZONTAL_2, SLOTS  # the places of a window's components
    MOST_RISES = 16

ctypedef struct window_t:
    sc_level level
    const design_t *design
    const run_t *runs[SLOTS]  # NULL for a component that is missing
    int traces[SLOTS]
    int64_t firsts[SLOTS]  # each run's sample at the start of the window
    int64_t start_ns, count
    int64_t recorded_ns  # the last sample of the longest of those runs
    float faint[SC_LANES]  # energy so far below what follows that a rise to it is no onset
    float *slopes  # three stretches of `count` first differences
    float *energy  # `count` rows
    float *scratch  # as many again
    float *memory  # holds those three; the window's owner frees it
    int64_t memory_rows

ctypedef struct rise_t:  # of the energy: a possible onset
    int64_t row
    double gain  # the log likelihood ratio of a rise there to none

# Make room for so many rows. What the window held is lost.
cdef int reserve(window_t *, int64_t rows) except -1 nogil
# Lay the window around a trigger. False if a gap or the record's edge is too near.
cdef bint open_at_trigger(window_t *, const sensor_t *, const design_t *, int64_t at_ns) noexcept nogil
# Then filter it, and find the trigger's rise. False if the window leaves no room for one.
cdef bint rise_at_trigger(window_t *, const sensor_t *, int64_t at_ns, rise_t *rise) except -1 nogil
# Lay the window over two times, filter it, and find up to MOST_RISES between them. Returns how many.
cdef int rises_between(
    window_t *, const sensor_t *, bint wants_p, int64_t start_ns, int64_t end_ns, rise_t *rises
) except -1 nogil
