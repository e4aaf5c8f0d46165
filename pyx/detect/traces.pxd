# The kept samples. A trace is one channel's runs; a run is an unbroken stretch of usable samples, in pieces.

from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t

from ..level cimport sc_level
from .c_core cimport SC_BANK_ROWS, SC_FLOAT32, SC_FLOAT64, SC_INT32, sc_sample_type
from .design cimport design_t, nearest

cdef enum:
    SETTLING_SAMPLES = 32  # that `settle` fits its line to

ctypedef struct piece_t:
    char *data  # sample `first`
    int64_t first, end
    int64_t room_end  # how far memory of our own reaches
    PyObject *array  # NULL for memory of our own

ctypedef enum classic_stage: STARTING, QUIET, CONFIRMING, SIGNAL

ctypedef struct classic_state:
    classic_stage stage
    double offset, long_amplitude, short_amplitude, long_difference, short_difference
    double amplitude_at_trigger, difference_at_trigger
    int64_t onset, waited, loud

ctypedef struct run_t:
    const design_t *design
    sc_sample_type kind
    float gain  # of its slopes: 1, unless the samples are so small that their squares would be lost
    piece_t *pieces
    int piece_count, piece_capacity
    int64_t start_ns  # of sample 0, which may be long gone
    int64_t drift_ns  # how far the last block's time stamp was from where the run expected it
    int64_t first, end  # the samples still kept
    int64_t scanned  # the samples that the trigger has seen
    float bank[SC_BANK_ROWS]
    classic_state classic

ctypedef struct trace_t:
    run_t **runs  # the one written last is last
    int count, capacity
    bint is_vertical
    int64_t fed_ns  # the end of the last block, usable or not
    int64_t forgotten_ns  # runs that ended by then have been dropped
    double last_value
    int64_t repeats  # of last_value

# Keep what is new and usable of a block. Returns how many samples at its start were repeats.
cdef int64_t append_block(trace_t *trace, const design_t *design, int64_t start_ns, samples) except -1
# Let go of the samples before one time, and of the runs that start after another.
cdef int forget(trace_t *trace, int64_t before_ns, int64_t after_ns) except -1
cdef void free_trace(trace_t *trace) noexcept
# The run whose kept samples cover a time, or NULL.
cdef run_t *run_at(const trace_t *trace, int64_t time_ns) noexcept nogil
# The kept samples from `first` to below `end`, as a new array.
cdef copy_of(const run_t *run, int64_t first, int64_t end)
# Each of `count` samples less the one before it, times the gain; zero for the first one kept. Returns where
# the last lies.
cdef const char *slopes_of(sc_level, const run_t *, int64_t first, int64_t count, float *out) noexcept nogil
# Put the first sample and its slope on the line through those that follow.
cdef void settle(float *slopes, int64_t count) noexcept nogil


cdef inline size_t sample_bytes(const run_t *run) noexcept nogil:
    return 8 if run.kind == SC_FLOAT64 else 4


cdef inline const piece_t *piece_at(const run_t *run, int64_t index) noexcept nogil:
    cdef int low = 0, high = run.piece_count - 1, middle = high
    while low < high:
        if run.pieces[middle].first <= index:
            low = middle
        else:
            high = middle - 1
        middle = (low + high + 1) >> 1
    return &run.pieces[low]


cdef inline char *address_in(const run_t *run, const piece_t *piece, int64_t index) noexcept nogil:
    return piece.data + (index - piece.first) * sample_bytes(run)


cdef inline double sample_at(const run_t *run, int64_t index) noexcept nogil:
    cdef const char *address = address_in(run, piece_at(run, index), index)
    if run.kind == SC_INT32:
        return (<const int32_t *>address)[0]
    return (<const float *>address)[0] if run.kind == SC_FLOAT32 else (<const double *>address)[0]


cdef inline double ns_between(int64_t from_ns, int64_t to_ns) noexcept nogil:
    """Halved first, so that no two times overflow."""
    return 2.0 * (to_ns // 2 - from_ns // 2)


cdef inline int64_t time_of(const run_t *run, int64_t index) noexcept nogil:
    return run.start_ns + nearest(index * run.design.period_ns)


cdef inline int64_t index_of(const run_t *run, int64_t time_ns) noexcept nogil:
    """The nearest sample, kept or not."""
    return nearest(ns_between(run.start_ns, time_ns) / run.design.period_ns)
