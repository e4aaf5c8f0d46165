from libc.stdint cimport int64_t

from .features cimport WAVEFORM_ROWS, shape_t
from .neural cimport NeuralNetwork
from .rises cimport rise_t
from .window cimport window_t

ctypedef struct score_t:
    double quality, p_chance

ctypedef struct timing_t:
    double row, error_rows
    double up_chance  # that the vertical's first swing is positive
    int64_t first_row
    float chances[WAVEFORM_ROWS]  # that the onset is at each row from that one on

cdef class Scorer:
    cdef NeuralNetwork network
    cdef int screen_depth, class_depth, depth
    cdef float *features
    cdef float *waveform
    cdef float *screened
    cdef float *classes
    cdef float *times
    cdef int sign  # that the waveform's vertical was multiplied by
    # Describe a rise, and give it a first score from its features alone.
    cdef score_t screen(self, const window_t *, rise_t, bint is_sought, shape_t *) noexcept nogil
    # Then the full one, which also sees the waveform.
    cdef score_t score(self, const window_t *, rise_t, const shape_t *) noexcept nogil
    # And then its time as a P or as an S, not before a row.
    cdef void find_time(self, rise_t, bint is_p, int64_t earliest_row, timing_t *) noexcept nogil
    # What the network saw last: the bytes of both inputs, and the sign.
    cdef tuple inputs(self)
