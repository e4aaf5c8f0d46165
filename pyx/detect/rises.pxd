from libc.stdint cimport int64_t

from .window cimport window_t

cdef enum:
    MOST_RISES = 16

ctypedef struct rise_t:  # of the energy: a possible onset
    int64_t row
    double gain  # the log likelihood ratio of a rise there to none

ctypedef struct search_t:  # the rows of a filtered window that a rise may be at
    int64_t first, last
    int64_t start  # the first row that counts as what came before it

# The rise that led to a trigger at a row.
cdef rise_t rise_at_trigger(const window_t *, search_t, int64_t row) noexcept nogil
# The rise of a phase near a row.
cdef rise_t rise_near(const window_t *, search_t, bint wants_p, int64_t row) noexcept nogil
# Up to MOST_RISES of a phase, anywhere in the search. Returns how many.
cdef int strongest_rises(const window_t *, search_t, bint wants_p, rise_t *rises) noexcept nogil
